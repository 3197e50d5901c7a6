#!/usr/bin/env bash
# Times 'testbed trace info' on generated combined logs.
#   scripts/bench-traces speed [LOG]   1M lines, beside GoAccess
#   scripts/bench-traces scale [LOG]   1M and 10M lines, with peak memory
# LOG is mixed (HLS, MP4 and pages) or downloads (a viewing a line); the default is both.
# Needs GNU time, goaccess for speed, and 2.5 GB of temporary space for scale.
set -euo pipefail
cd "$(dirname "$0")/.."

mode=${1:-}
logs=${2:-mixed downloads}
if [[ $mode != speed && $mode != scale || ! $logs =~ ^(mixed|downloads|mixed\ downloads)$ ]]; then
	echo "usage: $0 speed|scale [mixed|downloads]" >&2
	exit 2
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
go build -o "$work/testbed" ./cmd/testbed
go test -c -o "$work/traces.test" ./traces

# write_log KIND LINES
write_log() {
	"$work/traces.test" -test.run '^$' -test.bench "^BenchmarkRead$/^$1$" -log.lines "$2" -log.write "$work/log" >/dev/null
	sync "$work/log" # Writing it back to disk would compete with the reader.
}

# measure COMMAND... prints its seconds, its CPU seconds (which other load disturbs less) and its peak megabytes.
measure() {
	/usr/bin/time -f '%e %U %S %M' -o "$work/time" "$@" >/dev/null 2>"$work/errors" || { cat "$work/errors" >&2; exit 1; }
	awk '{ printf "%s %s %d\n", $1, $2 + $3, $4 * 1024 / 1e6 }' "$work/time"
}

read_log() { measure "$work/testbed" trace info --strict "$work/log"; }

for log in $logs; do
	write_log "$log" 1000000
	ours=$(for _ in 1 2 3; do read_log; done | sort -n | sed -n 2p) # A short run is noisy: take the median.
	if [[ $mode == speed ]]; then
		label=GoAccess
		other=$(measure goaccess "$work/log" --log-format=COMBINED --no-global-config --no-progress -o "$work/report.json")
	else
		label="10M lines"
		write_log "$log" 10000000
		other=$(read_log)
	fi
	echo "$ours $other" | awk -v kind="$log" -v label="$label" \
		'{ printf "%-10s 1M lines: %.2f s (CPU %.2f s), %d MB   %s: %.2f s (CPU %.2f s), %d MB   %.1f times as long (CPU %.1f)\n",
			kind, $1, $2, $3, label, $4, $5, $6, $4 / $1, $5 / $2 }'
done
