# What adaptive players and the papers' schemes cost the simulator on HLS, beside playing as logged through a proxy.
# Each is one run, since there are many.
simulated() { rm -rf "$work/run" && measure "$testbed" simulate "$work/day.log" "$@" --out "$work/run" | cut -d' ' -f1; }

"$testbed" trace generate hls-day --out "$work/day.log" 2>/dev/null
logged=$(simulated --topology neighborhood:access=adsl)
show "a day on ADSL, as logged" "$logged" s
for rule in throughput:1.5 bola:1.5 dynamic:1.5 buffer:1.5 mpc:4; do
	seconds=$(simulated --topology neighborhood:access=adsl --abr "${rule%:*}")
	target "  ${rule%:*}: times as long" "$(calc "$seconds / $logged")" "" "<=" "${rule#*:}"
done
rm "$work/day.log"

"$testbed" trace generate hls-day --viewings 2000 --objects 200 --clients 500 --out "$work/day.log" 2>/dev/null
proxy=$(median simulated)
show "2,000 viewings through proxy" "$proxy" s
for scheme in prefix prop p2p copacc loopback dcoord; do
	target "  $scheme: times as long" "$(calc "$(simulated --scheme $scheme) / $proxy")" "" "<=" 6
done
rm "$work/day.log"
