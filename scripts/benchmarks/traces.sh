# 'testbed trace info' on generated combined logs: mixed has HLS, MP4 and pages, and downloads a viewing a line.
# hls-day is the preset of 'trace generate'.
need goaccess
(cd "$root" && go test -c -o "$work/traces.test" ./traces)

# write_log KIND LINES
write_log() {
	"$work/traces.test" -test.run '^$' -test.bench "^BenchmarkRead$/^$1$" -log.lines "$2" -log.write "$work/log" >/dev/null
	sync "$work/log" # Writing it back to disk would compete with the reader.
}
read_log() { measure "$testbed" trace info --strict "$work/log"; }

"$testbed" trace generate hls-day --out "$work/log" 2>/dev/null
sync "$work/log"
read -r ours _ < <(median read_log)
read -r theirs _ < <(measure goaccess "$work/log" --log-format=COMBINED --no-global-config --no-progress -o "$work/report.json")
show "hls-day, 1.4M lines" "$ours" s
show "  GoAccess" "$theirs" s

for log in mixed downloads; do
	write_log "$log" 1000000
	read -r ours _ < <(median read_log)
	read -r theirs _ < <(measure goaccess "$work/log" --log-format=COMBINED --no-global-config --no-progress -o "$work/report.json")
	write_log "$log" 10000000
	read -r long memory < <(read_log)
	rm "$work/log"

	show "$log, 1M lines" "$ours" s
	show "  GoAccess" "$theirs" s
	target "  times as fast" "$(calc "$theirs / $ours")" "" ">=" 10
	target "  10M lines: times as long as 1M" "$(calc "$long / $ours")" "" "<=" 12
	target "  10M lines: memory" "$memory" MB "<" 1500
done
