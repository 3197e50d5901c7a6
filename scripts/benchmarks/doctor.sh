# The faithful traffic that the doctor finds, beside 0.1.0's doctor. And whether replays gain as well: 12 homes on
# the default lines each fetch 15 MB through the proxy, at a speed that may be too much. A late host delays their starts.
. "$benchmarks/turns.bash"

old=$(released)
faithful() { "$1" doctor --json | jq -e '.faithful_traffic_bps / 1e6'; }
our_doctor() { faithful "$testbed"; }
old_doctor() { faithful "$old"; }
take_turns 9 our_doctor old_doctor

show "faithful traffic" "$(middle our_doctor)" Mbit/s
show "0.1.0's" "$(middle old_doctor)" Mbit/s
target "times as much" "$(times_as_much our_doctor old_doctor)" "" ">=" 1.5

{
	echo time,client,object,size,bitrate
	for i in {1..12}; do echo "$i,home$i,film$i,15000000,8000000"; done
} >"$work/homes.csv"
homes() {
	local testbed=$1 before
	before=$(spent)
	replay "$work/homes.csv" --topology neighborhood:homes=12 --scheme proxy --link-emulator delay-line --speed 2
	since "$before" "$(result '.startup_latency_s.mean * 1000')" "$(result '.bytes_delivered / 1e6')"
}
our_homes() { homes "$testbed"; }
old_homes() { homes "$old"; }
take_turns 3 our_homes old_homes

show_cost "a replay on the delay line: mean startup" our_homes ms
show_cost "0.1.0's" old_homes ms
