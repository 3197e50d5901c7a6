# wrk asks for 20 cached files of 1 MB over the proxy's loopback, so that no link limits it.
# Both caches hold real bytes, log each request and have one thread to serve with.
need wrk nginx curl

chmod a+rx "$work"
mkdir -p "$work/files"
for i in {1..20}; do head -c 1000000 /dev/urandom >"$work/files/$i"; done
printf 'nodes: {o: {role: origin}, p: {role: proxy}, c: {role: client}}\nlinks: [{from: o, to: p}, {from: p, to: c}]\n' >"$work/line.yaml"
echo 'request = function() return wrk.format(nil, "/" .. math.random(20)) end' >"$work/random.lua"

load() {
	on p wrk --threads 1 --connections 16 --duration 3s --script "$work/random.lua" http://p/ |
		awk '/Non-2xx|Socket errors/ { print > "/dev/stderr"; bad = 1 } /^Requests\/sec/ { print bad ? 0 : $2 }'
}

hits() {
	"$testbed" lab down "$lab" 2>/dev/null || true
	rm -rf "$work/logs"
	"$testbed" lab up "$work/line.yaml" --name "$lab" --media "$work/files" --proxy-cache 1GB --segment object --out "$work/logs" "$@" >/dev/null
	on p curl --silent --fail 'http://p/[1-20]' >/dev/null
	median load
}
ours=$(hits --scheme proxy)
theirs=$(hits --scheme external --set cache=nginx)

show "our proxy" "$ours" MB/s
show "nginx's proxy cache" "$theirs" MB/s
target "share of nginx's" "$(calc "$ours / $theirs")" "" ">=" 0.8
