# 100 hosts on 10 Mbit/s links around one switch: ours each with a serving agent, Mininet's bare.
need mn brctl unshare

{
	echo "nodes:"
	echo "  switch: {role: router}"
	echo "  h1: {role: origin}"
	for i in {2..100}; do echo "  h$i: {role: client}"; done
	echo "links:"
	for i in {1..100}; do echo "  - {from: switch, to: h$i, rate: 10mbit}"; done
} >"$work/star.yaml"
mkdir -p "$work/media"
head -c 1000000 /dev/urandom >"$work/media/clip"

lab_up() {
	"$testbed" lab down "$lab" 2>/dev/null || true
	rm -rf "$work/logs"
	# The kernel takes namespaces apart in the background.
	sleep 2
	measure "$testbed" lab up "$work/star.yaml" --name "$lab" "$@"
}
read -r bare _ < <(median lab_up)
read -r ours _ < <(median lab_up --scheme p2p --media "$work/media" --out "$work/logs")
"$testbed" lab down "$lab"
sleep 2

# Mininet builds in the namespace that it runs in, and would raise the host's limits as it starts.
theirs=$(unshare --net /usr/bin/python3 - <<'PYTHON'
import time
from mininet.log import setLogLevel
from mininet.link import TCLink
from mininet.net import Mininet
from mininet.nodelib import LinuxBridge
from mininet.topo import SingleSwitchTopo

setLogLevel("error")
Mininet.inited = True
began = time.monotonic()
net = Mininet(SingleSwitchTopo(100, lopts={"bw": 10}), switch=LinuxBridge, link=TCLink, controller=None)
net.start()
print(time.monotonic() - began)
net.stop()
PYTHON
)

show "Mininet, bare hosts" "$theirs" s
show "testbed, bare hosts" "$bare" s
show "  times as fast" "$(calc "$theirs / $bare")" ""
show "testbed, with agents ready" "$ours" s
target "  times as fast" "$(calc "$theirs / $ours")" "" ">=" 15
