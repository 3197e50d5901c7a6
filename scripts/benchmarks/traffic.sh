# One unshaped link with 1514-byte frames: iperf3, and then a replay that is captured at both ends and checked byte by byte.
need iperf3 capinfos
. "$benchmarks/turns.bash"

bare_tcp() {
	local before
	two_nodes ""
	on b iperf3 --server --one-off --daemon
	sleep 0.3
	before=$(spent)
	since "$before" $(on a iperf3 --client b --time 2 --json | jq -e '.end.sum_received | .bits_per_second / 1e6, .bytes / 1e6')
	"$testbed" lab down "$lab"
}

# The bit rate is so high that the player never waits for room in its buffer.
printf 'time,client,object,size,bitrate\n0,b,film,1000000000,100000000000\n' >"$work/film.csv"
carry() {
	local testbed=$1 before seconds line
	before=$(spent)
	replay "$work/film.csv" --topology "$work/link.yaml" --speed 1
	line=$(since "$before" 0 1000)
	seconds=$(capinfos -TruM "$work"/run/captures/b.* | cut -f2)
	echo "$(calc "$(valid) * $(result .bytes_delivered) * 8 / 1e6 / $seconds") ${line#0 }"
}
old=$(released)
our_replay() { carry "$testbed"; }
old_replay() { carry "$old"; }
take_turns 3 bare_tcp our_replay old_replay

show_cost iperf3 bare_tcp Mbit/s
show_cost "a valid replay; its cost has start and analysis too" our_replay Mbit/s
show_cost "0.1.0's" old_replay Mbit/s
target "share of iperf3's" "$(times_as_much our_replay bare_tcp)" "" ">=" 0.6
