# TCP with 1514-byte frames and 5 ms of delay each way, through our delay line and through vde's wirefilter.
need iperf3 jq ip vde_switch wirefilter
. "$benchmarks/turns.bash"

goodput() {
	local before
	on b iperf3 --server --one-off --daemon --bind "$1"
	sleep 0.3
	before=$(spent)
	since "$before" $(on a iperf3 --client "$1" --time 3 --congestion cubic --json |
		jq -e '.end.sum_received | .bits_per_second / 1e6, .bytes / 1e6')
}

two_nodes "delay: 5ms" --link-emulator delay-line

# The peer joins the same two nodes by a pair of taps, beside our link. Taps have no offloads.
on a sh -ec "
	ip tuntap add near mode tap; ip tuntap add far mode tap
	vde_switch --daemon --hub --tap near --sock '$work/switch'
	setsid -f sh -c \"sleep infinity | wirefilter -v '$work/switch':tap://far -d 5\"
	sleep 1" </dev/null >"$work/vde.log" 2>&1
on b setsid -f sh -c "echo \$\$ >'$work/b.pid'; exec sleep infinity" </dev/null >/dev/null 2>&1
sleep 0.2
on a sh -ec "ip link set far netns \$(cat '$work/b.pid'); ip address add 192.0.2.1/24 dev near; ip link set near up"
on b sh -ec "ip address add 192.0.2.2/24 dev far; ip link set far up"

our_line() { goodput b; }
vde_line() { goodput 192.0.2.2; }
take_turns 3 our_line vde_line

show_cost "our delay line" our_line Mbit/s
show_cost wirefilter vde_line Mbit/s
target "times as much" "$(times_as_much our_line vde_line)" "" ">=" 4
