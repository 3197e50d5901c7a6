# prop on 500 live clients, and a replay on 1,000. Memory is the fall in what the whole
# machine has available, so it counts the kernel's namespaces, sockets and capture rings too.
available() { awk '/^MemAvailable/ { print $2 * 1024 / 1e6 }' /proc/meminfo; }

# crowd HOMES VIEWINGS DURATION has that many of the homes each play a 10 s video of 1 Mbit/s, and sets $per_node and $took.
crowd() {
	"$testbed" trace generate --viewings "$2" --duration "$3" --objects 50 --length 10s --bitrate 1mbit 2>/dev/null |
		awk -F, -v OFS=, 'NR > 1 { $2 = "home" NR - 1 } 1' >"$work/crowd.csv"
	local before began=$EPOCHREALTIME
	before=$(available)
	while sleep 0.5; do available; done >"$work/available" &
	replay "$work/crowd.csv" --topology "neighborhood:homes=$1" --scheme prop --set join=200ms --speed 1 --full
	kill $!
	took=$(calc "$EPOCHREALTIME - $began")
	per_node=$(calc "($before - $(sort -g "$work/available" | sed -n 1p)) / ($1 + 2)")
}

crowd 500 500 2m
target "500 clients, a viewing each in two minutes: valid" "$(valid)" "" == 1
show "  share of bytes from peers" "$(result .byte_hit_split.peer)" ""
show "  whole command" "$took" s
target "  memory a node" "$per_node" MB "<" 8
sleep 5
crowd 1000 40 10s
target "1,000 clients: viewings that failed" "$(result .failed_viewings)" "" == 0
show "  valid" "$(valid)" ""
show "  whole command" "$took" s
show "  memory a node" "$per_node" MB
