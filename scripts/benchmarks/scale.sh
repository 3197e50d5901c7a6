# prop on 1,500 live homes, each of which plays a 10 s video of 1 Mbit/s within 200 s. Memory is the fall in what
# the whole machine has available, so it counts the kernel's namespaces, sockets and capture rings too.
available() { awk '/^MemAvailable/ { print $2 * 1024 / 1e6 }' /proc/meminfo; }

homes=1500
"$testbed" trace generate --viewings $homes --duration 200s --objects 50 --length 10s --bitrate 1mbit 2>/dev/null |
	awk -F, -v OFS=, 'NR > 1 { $2 = "home" NR - 1 } 1' >"$work/homes.csv"
began=$EPOCHREALTIME
before=$(available)
while sleep 0.5; do available; done >"$work/available" &
replay "$work/homes.csv" --topology neighborhood:homes=$homes --scheme prop --set join=125ms --speed 1 --full
kill $!

target "1,500 clients, a viewing each: valid" "$(valid)" "" == 1
show "  share of bytes from peers" "$(result .byte_hit_split.peer)" ""
show "  whole command" "$(calc "$EPOCHREALTIME - $began")" s
target "  memory a client" "$(calc "($before - $(sort -g "$work/available" | sed -n 1p)) / $homes")" MB "<=" 1.5
