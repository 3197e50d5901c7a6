# 100 viewings of 10 s of 1 Mbit/s start in the same instant, each on a home of its own, at the automatic speed.
"$testbed" trace generate --viewings 100 --objects 50 --length 10s --bitrate 1mbit 2>/dev/null |
	awk -F, -v OFS=, 'NR > 1 { $1 = 1; $2 = "home" NR - 1 } 1' >"$work/crowd.csv"

for scheme in proxy prop; do
	began=$EPOCHREALTIME
	replay "$work/crowd.csv" --topology neighborhood:homes=100 --scheme "$scheme" --full
	target "$scheme: valid" "$(valid)" "" == 1
	target "  tries that were discarded" "$(result '[.warnings[]? | select(endswith("was discarded"))] | length')" "" == 0
	show "  speed" "$(result .speed)" ""
	show "  whole command" "$(calc "$EPOCHREALTIME - $began")" s
done
