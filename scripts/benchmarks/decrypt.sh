# 'testbed analyze --keylog' on captures of Go's client and server over TLS 1.3 and HTTP/2, with 500 kB responses.
need tshark
(cd "$root" && go test -c -o "$work/traffic.test" ./internal/traffic)
capture=$work/encrypted.pcap

# write_encrypted MEGABYTES
write_encrypted() {
	"$work/traffic.test" -test.run '^$' -test.bench '^BenchmarkWriteCapture$' -capture.megabytes "$1" -capture.write "$capture" >/dev/null
	sync "$capture" # Writing it back to disk would compete with the readers.
}
ours=("$testbed" analyze "$capture" --keylog "$capture.keys" --json)
theirs=(tshark -n -r "$capture" -o "tls.keylog_file:$capture.keys" -q -z http2,tree)

write_encrypted 200
read -r seconds memory < <(median measure "${ours[@]}")
read -r their_seconds their_memory < <(measure "${theirs[@]}")
show "200 MB" "$seconds" s
target "  megabytes decrypted" "$("${ours[@]}" | jq '[.deliveries[].bytes] | add / 1e6')" MB == 200
show "  tshark -z http2,tree" "$their_seconds" s
target "  HEADERS frames that tshark decrypted" "$("${theirs[@]}" 2>/dev/null | awk '$1 == "HEADERS" { print $2 }')" "" == 840
target "  times as fast" "$(calc "$their_seconds / $seconds")" "" ">=" 5
show "  memory" "$memory" MB
show "  tshark's memory" "$their_memory" MB
# A short run ends before the heap has grown to the collector's pace, so growth is measured with little garbage.
read -r _ lean < <(GOGC=10 measure "${ours[@]}")
show "  memory with GOGC=10" "$lean" MB

write_encrypted 2000
read -r seconds memory < <(measure "${ours[@]}")
read -r _ long_lean < <(GOGC=10 measure "${ours[@]}")
rm "$capture"
show "2 GB" "$seconds" s
show "  memory" "$memory" MB
target "  memory with GOGC=10" "$long_lean" MB "<=" $((lean + 5))
