package copacc

import (
	"fmt"
	"math"
	"strings"

	"testbed/analysis"
	"testbed/netns/topo"
	"testbed/units"
)

// The paper's costs of a byte, which the networks here have as numbers of links.
const originHops, clientHops = 10, 1

func addRouter(t *topo.Topology, name string) topo.NodeID {
	t.Nodes = append(t.Nodes, topo.Node{Name: name, Role: topo.Router})
	return topo.NodeID(len(t.Nodes) - 1)
}

func join(t *topo.Topology, from, to topo.NodeID) {
	t.Links = append(t.Links, topo.Link{From: from, To: to})
}

// regular puts the origin ten links from each proxy, the proxies three from each other, and a switch behind each.
// The engine's count of bytes on links is then the paper's cost, whatever the scheme.
func regular(proxies, clients int, line string) (*topo.Topology, error) {
	t, err := topo.Load(fmt.Sprintf("isp:proxies=%d,clients=%d,access=%s", proxies, clients, line), topo.Options{})
	if err != nil {
		return nil, err
	}
	var edges []topo.NodeID
	for i := range t.Links {
		if l := t.Links[i]; t.Nodes[l.To].Role == topo.Proxy {
			edge := addRouter(t, "edge-"+t.Nodes[l.To].Name)
			t.Links[i] = topo.Link{From: edge, To: l.To}
			for _, other := range append(edges, l.From) {
				join(t, other, edge)
			}
			edges = append(edges, edge)
		}
	}
	t.Name, t.Notes = "regular", nil
	moveOrigin(t, originHops)
	return t, nil
}

// irregular places proxies at random on a map, and the origin five times as far from them as they are from each other.
func irregular(spec string, proxies, clients int, seed uint64) (*topo.Topology, error) {
	t, err := topo.Load(withParameters(spec, fmt.Sprintf("proxies=%d,clients=%d", proxies, clients)), topo.Options{Seed: seed})
	if err != nil {
		return nil, err
	}
	var between float64
	for _, proxy := range t.WithRole(topo.Proxy) {
		between += meanHops(t, proxy) / float64(proxies-1)
	}
	moveOrigin(t, 5*between)
	return t, nil
}

func withParameters(spec, list string) string {
	if colon := strings.LastIndex(spec, ":"); colon >= 0 && strings.Contains(spec[colon:], "=") {
		return spec + "," + list
	}
	return spec + ":" + list
}

// meanHops is the mean length of the paths from a node to the proxies.
func meanHops(t *topo.Topology, from topo.NodeID) (hops float64) {
	table, proxies := topo.NewRoutes(t), t.WithRole(topo.Proxy)
	for _, proxy := range proxies {
		hops += float64(len(table.Path(from, proxy)))
	}
	return hops / float64(len(proxies))
}

// moveOrigin adds routers before the origin until it is so many links from the proxies.
func moveOrigin(t *topo.Topology, hops float64) {
	origin := t.WithRole(topo.Origin)[0]
	for i := range t.Links {
		if t.Links[i].From != origin {
			continue
		}
		for n := range int(math.Round(hops - meanHops(t, origin))) {
			router := addRouter(t, fmt.Sprint("far", n+1))
			join(t, router, t.Links[i].To)
			t.Links[i] = topo.Link{From: origin, To: router}
		}
		return
	}
}

// shareLANs puts a switch between each proxy and the clients that are linked to it. The paper charges a multicast once,
// however many receive it, and so once is how often it crosses the link to the switch.
func shareLANs(t *topo.Topology) {
	switches := map[topo.NodeID]topo.NodeID{}
	for _, proxy := range t.WithRole(topo.Proxy) {
		switches[proxy] = addRouter(t, "lan-"+t.Nodes[proxy].Name)
		join(t, proxy, switches[proxy])
	}
	for i, l := range t.Links {
		if lan, direct := switches[l.From]; direct && t.Nodes[l.To].Role == topo.Client {
			t.Links[i].From = lan
		}
	}
}

// separateLines links each client to its proxy, so that a multicast costs as much as a copy for each.
func separateLines(t *topo.Topology) {
	table := topo.NewRoutes(t)
	for i, l := range t.Links {
		if t.Nodes[l.To].Role == topo.Client {
			t.Links[i].From, _ = table.HomeProxy(l.To)
		}
	}
}

// hopsToSwitches leaves out the clients' own lines, which the paper does not charge for.
func hopsToSwitches(r *analysis.Results) float64 {
	return float64(r.TransmissionCost-r.ClientLinkBytes) / float64(r.BytesDelivered)
}

// deal shares whole grains out among the nodes of a role.
func deal(t *topo.Topology, role topo.Role, grains float64, grain units.Bytes) {
	nodes := t.WithRole(role)
	upTo := func(node int) units.Bytes {
		return units.Bytes(math.Round(grains * float64(node) / float64(len(nodes))))
	}
	for i, id := range nodes {
		t.Nodes[id].Cache = &units.Quota{Bytes: (upTo(i+1) - upTo(i)) * grain}
	}
}
