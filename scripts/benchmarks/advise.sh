# Every policy's curve for a day of an HLS service, beside one simulation of that day.
in_folder() { rm -rf "$work/run" && measure "$testbed" "$@" --out "$work/run"; }
advice() { jq -r "$1" "$work/advice.json"; }

"$testbed" trace generate hls-day --out "$work/day.log" 2>/dev/null
read -r one _ < <(median in_folder simulate "$work/day.log")
read -r seconds memory < <(median in_folder advise "$work/day.log" --simulate)
cp "$work/run/advice.json" "$work/advice.json"
show "simulate" "$one" s
show "advise" "$seconds" s
show "  memory" "$memory" MB
show "  policies, with the optimum" "$(advice '[.curves[].policy] | unique | length')" ""
target "  sizes" "$(advice '[.curves[].cache_bytes] | unique | length')" "" ">=" 12
target "  times as long as simulate" "$(calc "$seconds / $one")" "" "<=" 2

# The day is sampled. Each policy is held to the simulator at a small and at a middling size.
worst=0
while read -r policy size ratio; do
	in_folder simulate "$work/day.log" --network ideal --policy "$policy" --proxy-cache "$size" >/dev/null
	worst=$(result "[(.byte_hit_ratio - $ratio | fabs), $worst] | max")
done < <(advice '.curves | group_by(.policy)[] | .[0, 8] | select(.policy != "optimal") |
	"\(.policy) \(.cache_bytes) \(.byte_hit_ratio)"')
rm "$work/day.log"
show "  the sample's error, as advise states it" "$(advice '.sampling.error // 0')" ""
target "  the greatest difference from simulate --network ideal" "$worst" "" "<=" 0.01
