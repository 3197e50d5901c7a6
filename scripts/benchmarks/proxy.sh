# wrk asks for 20 cached files of 1 MB over the proxy's loopback, so that no link limits it.
# All caches hold real bytes, log each request and have one thread to serve with.
need wrk nginx curl
. "$benchmarks/turns.bash"

chmod a+rx "$work"
mkdir -p "$work/files"
for i in {1..20}; do head -c 1000000 /dev/urandom >"$work/files/$i"; done
printf 'nodes: {o: {role: origin}, p: {role: proxy}, c: {role: client}}\nlinks: [{from: o, to: p}, {from: p, to: c}]\n' >"$work/line.yaml"
echo 'request = function() return wrk.format(nil, "/" .. math.random(20)) end' >"$work/random.lua"

# hits PROGRAM FLAG... starts a cache, fills it and loads it.
hits() {
	local testbed=$1 before rate megabytes
	rm -rf "$work/logs"
	"$testbed" lab up "$work/line.yaml" --name "$lab" --media "$work/files" --proxy-cache 1GB --segment object \
		--out "$work/logs" "${@:2}" >/dev/null
	on p curl --silent --fail 'http://p/[1-20]' >/dev/null
	before=$(spent)
	read -r rate megabytes < <(on p wrk --threads 1 --connections 16 --duration 2s --script "$work/random.lua" http://p/ | awk '
		/Non-2xx|Socket errors/ { print > "/dev/stderr"; bad = 1 }
		/requests in/ { requests = $1 }
		/^Requests\/sec/ { print bad ? 0 : $2, requests }')
	since "$before" "$rate" "$megabytes"
	"$testbed" lab down "$lab"
}
old=$(released)
our_proxy() { hits "$testbed" --scheme proxy; }
old_proxy() { hits "$old" --scheme proxy; }
nginx_cache() { hits "$testbed" --scheme external --set cache=nginx; }
take_turns 5 our_proxy nginx_cache old_proxy

show_cost "our proxy" our_proxy MB/s
show_cost "nginx's proxy cache" nginx_cache MB/s
show_cost "0.1.0's proxy" old_proxy MB/s
target "share of nginx's" "$(times_as_much our_proxy nginx_cache)" "" ">=" 0.9
target "times 0.1.0's" "$(times_as_much our_proxy old_proxy)" "" ">=" 1.3
