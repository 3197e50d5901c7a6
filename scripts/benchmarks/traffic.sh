# One unshaped link with 1514-byte frames: iperf3, and then a replay that is captured at both ends and checked byte by byte.
need iperf3 capinfos

iperf() {
	on b iperf3 --server --one-off --daemon
	sleep 0.3
	on a iperf3 --client b --time 3 --omit 1 --json | jq -e '.end.sum_received.bits_per_second / 1e6'
}
two_nodes ""
theirs=$(median iperf)
"$testbed" lab down "$lab"

# The bit rate is so high that the player never waits for room in its buffer.
printf 'time,client,object,size,bitrate\n0,b,film,1000000000,100000000000\n' >"$work/film.csv"
carry() {
	replay "$work/film.csv" --topology "$work/link.yaml" --speed 1 "$@"
	local seconds
	seconds=$(capinfos -TruM "$work"/run/captures/b.* | cut -f2)
	echo "$(calc "$(valid) * $(result .bytes_delivered) * 8 / 1e6 / $seconds")"
}
ours=$(median carry)

show iperf3 "$theirs" Mbit/s
show "a valid replay" "$ours" Mbit/s
target "share of iperf3's" "$(calc "$ours / $theirs")" "" ">=" 0.6
