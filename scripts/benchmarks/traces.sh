# 'testbed trace info' on a day's log of HLS, and on generated combined logs: mixed has HLS, MP4 and pages,
# and downloads a viewing a line.
need goaccess
(cd "$root" && go test -c -o "$work/traces.test" ./traces)

# write_log KIND LINES
write_log() {
	"$work/traces.test" -test.run '^$' -test.bench "^BenchmarkRead$/^$1$" -log.lines "$2" -log.write "$work/log" >/dev/null
	sync "$work/log" # Writing it back to disk would compete with the reader.
}
read_log() { measure "$testbed" trace info --strict "$1"; }

# beside_goaccess WHAT LOG TIMES leaves the reader's figures in $ours and $memory.
beside_goaccess() {
	read -r ours memory < <(median read_log "$2")
	read -r theirs _ < <(measure goaccess "$2" --log-format=COMBINED --no-global-config --no-progress -o "$work/report.json")
	show "$1" "$ours" s
	show "  GoAccess" "$theirs" s
	target "  times as fast" "$(calc "$theirs / $ours")" "" ">=" "$3"
}

beside_goaccess "a day's log" "$(day_log)" 15
show "  memory" "$memory" MB

for log in mixed downloads; do
	write_log "$log" 1000000
	beside_goaccess "$log, 1M lines" "$work/log" 10
	write_log "$log" 10000000
	read -r long memory < <(read_log "$work/log")
	rm "$work/log"
	target "  10M lines: times as long as 1M" "$(calc "$long / $ours")" "" "<=" 12
	target "  10M lines: memory" "$memory" MB "<" 1500
done
