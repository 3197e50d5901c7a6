# 'testbed analyze' on generated captures of 100 connections at a time, with 500 kB responses whose bodies are not kept.
need tshark
(cd "$root" && go test -c -o "$work/survey.test" ./analysis/internal/survey)

# write_capture PACKETS FILE [RESPONSE_BYTES]
write_capture() {
	"$work/survey.test" -test.run '^$' -test.bench '^BenchmarkRun$' \
		-capture.packets "$1" -capture.write "$2" -capture.response "${3:-500000}" >/dev/null
}
analyze() { measure "$testbed" analyze "$1" --origin 10.0.0.1 --bitrate 4mbit --json; }

write_capture 1000000 "$work/capture.pcap"
read -r ours memory < <(median analyze "$work/capture.pcap")
read -r theirs their_memory < <(measure tshark -n -r "$work/capture.pcap" -q -z conv,tcp)
write_capture 10000000 "$work/capture.pcap"
read -r long long_memory < <(analyze "$work/capture.pcap")
write_capture 10000000 "$work/capture.pcap" 5000000
read -r _ same_requests_memory < <(analyze "$work/capture.pcap")
rm "$work/capture.pcap"

show "1M packets" "$ours" s
show "  tshark -z conv,tcp" "$theirs" s
target "  times as fast" "$(calc "$theirs / $ours")" "" ">=" 20
target "  memory" "$memory" MB "<" 150
show "  tshark's memory" "$their_memory" MB
show "10M packets" "$long" s
# The allowance is for the garbage collector, whose peaks vary.
target "  memory, with as many requests as before" "$same_requests_memory" MB "<=" $((memory + 5))
target "  memory, with ten times as many" "$long_memory" MB "<=" $((memory + 5))
