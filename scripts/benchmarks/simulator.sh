# Whole simulations on one core, from a trace in memory to the figures. No peer runs these schemes.

# go_bench PACKAGE PATTERN COUNT [CORES [SOURCE]] runs Go benchmarks.
# figure NAME UNIT then gives the median of one's results.
go_bench() { (cd "${5:-$root}" && go test "$1" -run '^$' -bench "$2" -cpu "${4:-1}" -count "$3") >"$work/bench"; }
figure() {
	awk -v name="Benchmark$1" -v unit="$2" '$1 == name { for (i = 3; i <= NF; i++) if ($i == unit) print $(i - 1) }' "$work/bench" |
		sort -g | awk '{ all[NR] = $1 } END { if (!NR) exit 1; print all[int((NR + 1) / 2)] }'
}
seconds() { calc "$(figure "$1" ns/op) / 1e9"; }

go_bench ./emul . 3
target "the prop-web day through proxy" "$(seconds PropWebDay)" s "<" 15
for viewings in 200000 2000000; do
	target "ideal network, $viewings viewings" "$(calc "$(figure Ideal/viewings=$viewings viewings/s) / 1e6")" M/s ">=" 1
done
few=$(seconds Scaling/viewings=3000/clients=1000)
many=$(seconds Scaling/viewings=30000/clients=1000)
show "3,000 viewings by 1,000 clients" "$few" s
target "  ten times the viewings: times as long" "$(calc "$many / $few")" "" "<" 20
target "  and ten times the clients: times as long again" "$(calc "$(seconds Scaling/viewings=30000/clients=10000) / $many")" "" "<" 10

# One LRU on the ideal network beside release 0.1.0, on two cores: from a trace in memory, and as a whole command.
ideal_rate() { go_bench ./emul 'Ideal/viewings=2000000$' 3 2 "$1" && figure Ideal/viewings=2000000-2 viewings/s; }
ideal_command() {
	rm -rf "$work/run"
	measure "$1" simulate "$work/web.csv" --network ideal --segment object --out "$work/run" | cut -d' ' -f1
}
old=$(RELEASED='' released)
target "ideal network: times as fast as 0.1.0" "$(calc "$(ideal_rate "$root") / $(ideal_rate "$work/released-source")")" "" ">=" 2
"$testbed" trace generate prop-web --viewings 1000000 --objects 10000 --out "$work/web.csv" 2>/dev/null
ours=$(median ideal_command "$testbed")
show "  a million viewings, from a CSV file to a report" "$ours" s
target "  times as fast as 0.1.0" "$(calc "$(median ideal_command "$old") / $ours")" "" ">=" 2
rm "$work/web.csv"

go_bench ./agents/prop WebDay/paper 1
target "the prop-web day through prop" "$(seconds WebDay/paper)" s "<" 120
target "  memory" "$(figure WebDay/paper peak-MB)" MB "<" 2000

go_bench ./agents/copacc/internal/alloc Solve/multicast=true 3
target "copacc allocating 1,000 videos" "$(seconds Solve/multicast=true)" s "<" 1
