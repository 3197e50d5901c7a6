package admission

import (
	"cmp"
	"slices"

	"testbed/netns/topo"
	"testbed/units"
)

const (
	// usable is the share of a link's frame rate that may be reserved for
	// media: TCP's payload, less a twentieth for ACKs and control messages.
	usable = 0.95 * float64(topo.Payload) / float64(topo.Frame)
	// unshapedRate stands for the rate of a link that has none.
	unshapedRate = 10 * units.Gbit
	// mostKeptArcs bounds the memory of the graphs.
	mostKeptArcs = 1 << 17
)

// airtime is what is free of each resource, from 0 to 1. A resource is one
// direction of a link, or a medium that several links share.
type airtime []float64

// use is the airtime that a bit a second takes of a resource.
type use struct {
	resource int
	cost     float64
}

// edge is a way for one agent to fetch from another.
type edge struct {
	from, to topo.NodeID
	direct   bool
	hops     []topo.Hop
	uses     []use
}

// network is the topology as agents can use it. A router, or a proxy that runs
// no agent, passes bytes on only along the routes, so only a device can divert them.
type network struct {
	table *topo.Routes
	// uses has each link's two directions.
	uses      [][2]use
	resources int
	// relays lists the devices with more than one link.
	relays []topo.NodeID
	edges  map[[2]topo.NodeID][]*edge
	// graphs has those that were made of late, with keptArcs arcs among them.
	graphs   map[graphKey]*graph
	keptArcs int
}

type graphKey struct {
	source, sink topo.NodeID
	relays       bool
}

func newNetwork(t *topo.Topology) *network {
	n := &network{table: topo.NewRoutes(t), uses: make([][2]use, len(t.Links)), edges: map[[2]topo.NodeID][]*edge{}}
	n.graphs = map[graphKey]*graph{}
	media, links := map[string]int{}, make([]int, len(t.Nodes))
	for i, l := range t.Links {
		links[l.From]++
		links[l.To]++
		for side, d := range []topo.Direction{l.Forward, l.Reverse} {
			resource, shared := media[l.Medium]
			if !shared {
				resource = n.resources
				n.resources++
			}
			if l.Medium != "" {
				media[l.Medium] = resource
			}
			n.uses[i][side] = use{resource, 1 / (usable * float64(cmp.Or(d.MeanRate(), unshapedRate)))}
		}
	}
	n.relays = slices.DeleteFunc(t.WithRole(topo.Client), func(id topo.NodeID) bool { return links[id] < 2 })
	return n
}

func (n *network) newEdge(hops []topo.Hop, direct bool) *edge {
	e := &edge{from: hops[0].From, to: hops[len(hops)-1].To, direct: direct, hops: hops}
	for _, hop := range hops {
		u := n.uses[hop.Link][0]
		if hop.Reverse {
			u = n.uses[hop.Link][1]
		}
		e.uses = addUse(e.uses, u)
	}
	return e
}

func addUse(uses []use, u use) []use {
	for i := range uses {
		if uses[i].resource == u.resource {
			uses[i].cost += u.cost
			return uses
		}
	}
	return append(uses, u)
}

// between is the route from one node to another, and then the link between them if that is another way.
func (n *network) between(from, to topo.NodeID) []*edge {
	edges := n.edges[[2]topo.NodeID{from, to}]
	if edges == nil {
		edges = []*edge{n.newEdge(n.table.Path(from, to), false)}
		if hop, linked := n.table.Direct(from, to); linked && len(edges[0].hops) > 1 {
			edges = append(edges, n.newEdge([]topo.Hop{hop}, true))
		}
		n.edges[[2]topo.NodeID{from, to}] = edges
	}
	return edges
}

func (n *network) graph(source, sink topo.NodeID, relays bool) *graph {
	key := graphKey{source, sink, relays}
	if n.graphs[key] == nil {
		if n.keptArcs > mostKeptArcs {
			clear(n.graphs)
			n.keptArcs = 0
		}
		n.graphs[key] = n.newGraph(source, sink, relays)
		n.keptArcs += len(n.graphs[key].arcs)
	}
	return n.graphs[key]
}

// newGraph joins a source, the relays and a sink. A route through a relay is left
// out, since its parts are there, and so each link of a mesh is exactly one edge.
func (n *network) newGraph(source, sink topo.NodeID, relays bool) *graph {
	g := &graph{nodes: []topo.NodeID{source, sink}}
	for _, id := range n.relays {
		if relays && id != source && id != sink {
			g.nodes = append(g.nodes, id)
		}
	}
	throughNode := func(hop topo.Hop) bool { return slices.Contains(g.nodes, hop.From) }
	for tail, from := range g.nodes {
		for head, to := range g.nodes {
			if tail == head || tail == sinkIndex || head == sourceIndex {
				continue
			}
			for _, e := range n.between(from, to) {
				if !slices.ContainsFunc(e.hops[1:], throughNode) {
					g.addArc(e, tail, head)
				}
			}
		}
	}
	g.ceiling = g.narrowerEnd()
	return g
}

// legs spares the relays of a path wherever the routes lead the same way without them.
func (n *network) legs(edges []*edge) (legs []Leg) {
	for len(edges) > 0 {
		leg, taken := Leg{From: edges[0].from, Direct: edges[0].direct}, 1
		hops := slices.Clone(edges[0].hops)
		for i, e := range edges[1:] {
			if hops = append(hops, e.hops...); slices.Equal(hops, n.between(leg.From, e.to)[0].hops) {
				leg.Direct, taken = false, i+2
			}
		}
		legs, edges = append(legs, leg), edges[taken:]
	}
	return legs
}
