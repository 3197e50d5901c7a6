#!/usr/bin/env bash
# Times 'testbed analyze --json' on generated captures of 100 connections at a time.
#   scripts/bench-analysis speed [KIND]   1M packets, beside tshark
#   scripts/bench-analysis scale [KIND]   1M and 10M packets through a pipe, with peak memory
# KIND is headers (500 kB responses, captured as a run does; the default), whole (the same with
# all payload, which takes 1 GB of temporary space) or small (10 kB responses, headers).
# Needs GNU time, and tshark for speed. Ends with status 1 if a target is missed.
case "${1:-} ${2:-headers}" in
speed\ headers | scale\ headers) kind=() ;;
speed\ whole | scale\ whole) kind=(-capture.whole) ;;
speed\ small | scale\ small) kind=(-capture.response 10000) ;;
*) echo "usage: $0 speed|scale [headers|whole|small]" >&2; exit 2 ;;
esac
. "$(dirname "$0")/lib.sh"
need /usr/bin/time
(cd "$root" && go test -c -o "$work/survey.test" ./internal/analysis/survey)

# write_capture PACKETS FILE
write_capture() {
	"$work/survey.test" -test.run '^$' -test.bench '^BenchmarkRun$' "${kind[@]}" -capture.packets "$1" -capture.write "$2" >/dev/null
}

# measure COMMAND... prints its seconds and peak megabytes.
measure() {
	local began=$EPOCHREALTIME
	/usr/bin/time -f %M -o "$work/time" "$@" >/dev/null 2>"$work/errors" || { cat "$work/errors" >&2; exit 1; }
	echo "$(calc "$EPOCHREALTIME - $began") $(($(cat "$work/time") * 1024 / 1000000))"
}

analyze() { measure "$testbed" analyze "$1" --origin 10.0.0.1 --bitrate 4mbit --json; }
piped() { write_capture "$1" /dev/fd/3 3>&1 | analyze -; }

if [ "$1" = speed ]; then
	need tshark
	write_capture 1000000 "$work/capture.pcap"
	ours=$(analyze "$work/capture.pcap")
	peer=$(measure tshark -n -r "$work/capture.pcap" -q -z conv,tcp)
	echo "$ours $peer" | awk '{
		printf "1M packets: %.2f s, %d MB   tshark: %.2f s, %d MB   %.0f times as fast\n", $1, $2, $3, $4, $3 / $1
		exit !($3 / $1 >= 20 && $2 < 150) }'
else
	short=$(piped 1000000)
	long=$(piped 10000000)
	# The allowance is for the garbage collector, whose peaks vary.
	echo "$short $long" | awk '{ printf "1M packets: %d MB   10M packets: %d MB\n", $2, $4; exit !($4 <= $2 + 5) }'
fi
