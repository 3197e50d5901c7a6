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

write_encrypted 2000
read -r seconds long_memory < <(measure "${ours[@]}")
rm "$capture"
show "2 GB" "$seconds" s
target "  memory" "$long_memory" MB "<=" $((memory + 5))
