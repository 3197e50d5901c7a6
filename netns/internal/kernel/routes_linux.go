package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"

	"testbed/internal/network/wire"
	"testbed/netns/topo"
)

// ifindexes gives the interface by which a node reaches each neighbour.
type ifindexes map[topo.NodeID]int

// directTable holds a route over the link to each neighbour that is otherwise reached the long way round.
const directTable = 100

// addDirectRoutes keeps a node's own connections on wire.DirectPort, in both directions, to the link.
func (n *Namespaces) addDirectRoutes(h *netlink.Handle, id topo.NodeID, table *topo.Routes, toward ifindexes) error {
	needed := false
	for _, e := range n.ends[id] {
		if table.Next(id, e.peer).To == e.peer {
			continue
		}
		r := n.route(id, hostPrefix(e.peer), e.peer, toward)
		r.Table, needed = directTable, true
		if err := h.RouteAdd(&r); err != nil {
			return err
		}
	}
	if !needed {
		return nil
	}
	asking, answering := netlink.NewRule(), netlink.NewRule()
	port := netlink.NewRulePortRange(wire.DirectPort, wire.DirectPort)
	asking.Table, asking.IifName, asking.Dport = directTable, "lo", port
	answering.Table, answering.IifName, answering.Sport = directTable, "lo", port
	return errors.Join(h.RuleAdd(asking), h.RuleAdd(answering))
}

// leastRTO is the floor of the dilated retransmission timeout. Below it, a
// busy host's scheduling would pass for loss.
const leastRTO = 20 * time.Millisecond

func (n *Namespaces) route(id topo.NodeID, to netip.Prefix, via topo.NodeID, toward ifindexes) netlink.Route {
	return netlink.Route{
		Dst: ipNet(to), Gw: wire.Address(via).AsSlice(), LinkIndex: toward[via], Flags: int(netlink.FLAG_ONLINK),
		Src: wire.Address(id).AsSlice(), Congctl: n.Topology.CongestionControl, RtoMinLock: true,
		RtoMin: int(max(n.Clock.Wall(200*time.Millisecond), leastRTO).Milliseconds()),
	}
}

// routesOf covers the emulated network, and nothing else, with a route through
// the most used neighbour, and adds a route for each node that is reached otherwise.
func (n *Namespaces) routesOf(id topo.NodeID, table *topo.Routes, toward ifindexes) []netlink.Route {
	route := func(to netip.Prefix, via topo.NodeID) netlink.Route { return n.route(id, to, via, toward) }
	usual := n.ends[id][0].peer
	if len(n.ends[id]) == 1 {
		return []netlink.Route{route(allNodes, usual)}
	}
	next := make([]topo.NodeID, len(n.Nodes))
	uses := map[topo.NodeID]int{}
	for to := range next {
		if topo.NodeID(to) != id {
			next[to] = table.Next(id, topo.NodeID(to)).To
			uses[next[to]]++
			if uses[next[to]] > uses[usual] {
				usual = next[to]
			}
		}
	}
	all := []netlink.Route{route(allNodes, usual)}
	for to, via := range next {
		if topo.NodeID(to) != id && via != usual {
			all = append(all, route(hostPrefix(topo.NodeID(to)), via))
		}
	}
	return all
}

func checkRoutes(h *netlink.Handle, wanted []netlink.Route) error {
	describe := func(r netlink.Route) string {
		return fmt.Sprintf("via %v on %d from %v, %s, rto_min %d", r.Gw, r.LinkIndex, r.Src, r.Congctl, r.RtoMin)
	}
	listed, err := dump(func() ([]netlink.Route, error) { return h.RouteList(nil, netlink.FAMILY_V4) })
	if err != nil {
		return err
	}
	got := map[string]string{}
	for _, r := range listed {
		got[r.Dst.String()] = describe(r)
	}
	for _, r := range wanted {
		if got[r.Dst.String()] != describe(r) {
			return mismatch("the route to "+r.Dst.String(), describe(r), cmp.Or(got[r.Dst.String()], "none"))
		}
	}
	return nil
}

// allNodes holds every node's address.
var allNodes = netip.PrefixFrom(wire.Address(0), 8).Masked()
