# A day of an HLS service, replayed with no flags; and the simulator on it beside GoAccess, and on ten times it.
need goaccess
in_folder() { rm -rf "$work/run" && measure "$testbed" "$@" --out "$work/run"; }

day=$(day_log)
read -r seconds memory < <(in_folder replay "$day")
target "replay" "$seconds" s "<=" 150
target "  memory" "$memory" MB "<" 1000
target "  viewings from packets, in a valid run" "$(result 'if .valid then .viewings else 0 end')" "" ">=" 20
target "  mean startup, packets less simulator" \
	"$(result '(.startup_latency_s.mean - .window_simulated.startup_latency_s.mean | fabs) * 1000')" ms "<=" 20

read -r seconds memory < <(median in_folder simulate "$day")
read -r theirs _ < <(measure goaccess "$day" --log-format=COMBINED --no-global-config --no-progress -o "$work/report.json")
show "simulate" "$seconds" s
show "  GoAccess, reading it" "$theirs" s
target "  times as fast" "$(calc "$theirs / $seconds")" "" ">=" 6
target "  memory" "$memory" MB "<=" 250

"$testbed" trace generate hls-day --viewings 200000 --objects 20000 --clients 50000 --duration 24h --out "$work/ten.log" 2>/dev/null
read -r long large < <(in_folder simulate "$work/ten.log" --topology neighborhood:origin_rate=10gbit)
rm "$work/ten.log"
target "  ten times the day: times as long" "$(calc "$long / $seconds")" "" "<=" 12
target "  times the memory" "$(calc "$large / $memory")" "" "<=" 10
