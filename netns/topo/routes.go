package topo

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"sync"
	"time"

	"testbed/units"
)

// Hop is one crossing of a link.
type Hop struct {
	// Link indexes Topology.Links.
	Link int
	// Reverse is set if the hop goes from the link's To to its From.
	Reverse bool
	// From sends, and To receives.
	From, To NodeID
}

// Direction is the way of its link that the hop takes.
func (h Hop) Direction(t *Topology) Direction {
	if h.Reverse {
		return t.Links[h.Link].Reverse
	}
	return t.Links[h.Link].Forward
}

// An arc is one direction of a link: twice the link's index, plus one for the reverse.
type arc int32

const (
	noArc    arc        = -1
	unshaped units.Rate = math.MaxInt64
)

func (a arc) opposite() arc { return a ^ 1 }

type arcInfo struct {
	from, to NodeID
	rate     units.Rate
	delay    time.Duration
}

// Routes says which way packets go through a topology, for the kernel and
// for the simulator alike. It is safe for concurrent use.
//
// Every node has one next hop for each destination, as forwarding by address
// demands. Each node's path is a widest one by the mean rate of each direction.
// Of the next hops that keep it so, a node takes the one with the least delay to
// the destination, then the fewest hops. Events do not change routes.
type Routes struct {
	arcs []arcInfo
	// out lists the arcs that leave each node.
	out     [][]arc
	places  []place
	core    *core
	nearest func() []NodeID
}

// NewRoutes prepares the routes of a valid topology in linear time. Paths through
// the meshed part of the network are worked out when first asked for.
func NewRoutes(t *Topology) *Routes {
	table := &Routes{arcs: make([]arcInfo, 0, 2*len(t.Links)), out: make([][]arc, len(t.Nodes))}
	means := map[*RateTrace]units.Rate{}
	add := func(from, to NodeID, d Direction) {
		rate := d.Rate
		switch {
		case !d.Shaped():
			rate = unshaped
		case d.Trace != nil:
			if _, known := means[d.Trace]; !known {
				means[d.Trace] = d.MeanRate()
			}
			rate = means[d.Trace]
		}
		table.out[from] = append(table.out[from], arc(len(table.arcs)))
		table.arcs = append(table.arcs, arcInfo{from, to, rate, d.Delay})
	}
	for _, l := range t.Links {
		add(l.From, l.To, l.Forward)
		add(l.To, l.From, l.Reverse)
	}
	table.core = newCore(table, table.stripTrees())
	proxies, tiers := t.WithRole(Proxy), t.Tiers()
	table.nearest = sync.OnceValue(func() []NodeID { return table.nearestOf(proxies, tiers) })
	return table
}

// Next is the first hop from one node to another. It panics if they are the same.
func (t *Routes) Next(from, to NodeID) Hop {
	a := t.nextArc(from, to)
	return Hop{Link: int(a / 2), Reverse: a%2 == 1, From: from, To: t.arcs[a].to}
}

func (t *Routes) nextArc(from, to NodeID) arc {
	here, there := &t.places[from], &t.places[to]
	switch {
	case from == to:
		panic("routes: there is no hop from a node to itself")
	case there.up != noArc && t.arcs[there.up].to == from:
		return there.up.opposite()
	case here.first < there.first && there.first < here.end:
		return here.down[sort.Search(len(here.down), func(i int) bool {
			return there.first < t.places[t.arcs[here.down[i]].to].end
		})]
	case here.up != noArc:
		return here.up
	}
	return t.core.toward(there.root, there.width)[here.root]
}

// Path lists the hops from one node to another; it is empty if they are the same.
func (t *Routes) Path(from, to NodeID) []Hop {
	var path []Hop
	for from != to {
		hop := t.Next(from, to)
		path = append(path, hop)
		from = hop.To
	}
	return path
}

// Direct is the hop over the link between two nodes, whatever the routes say. It reports false if there is none.
func (t *Routes) Direct(from, to NodeID) (Hop, bool) {
	for _, a := range t.out[from] {
		if t.arcs[a].to == to {
			return Hop{Link: int(a / 2), Reverse: a%2 == 1, From: from, To: to}, true
		}
	}
	return Hop{}, false
}

// Way is Path, except that with direct it takes the link between the two nodes if there is one.
func (t *Routes) Way(from, to NodeID, direct bool) []Hop {
	if direct {
		if hop, linked := t.Direct(from, to); linked {
			return []Hop{hop}
		}
	}
	return t.Path(from, to)
}

// HomeProxy is the proxy that is the fewest links away from a node, then the one in the lowest
// tier, then the one with the shortest round trip over those links, then the one with the
// lowest id. It reports false if the topology has no proxy.
func (t *Routes) HomeProxy(client NodeID) (NodeID, bool) {
	nearest := t.nearest()
	if nearest == nil {
		return 0, false
	}
	return nearest[client], true
}

// nearestOf searches breadth first from all the sources at once.
func (t *Routes) nearestOf(sources []NodeID, tiers map[NodeID]int) []NodeID {
	if len(sources) == 0 {
		return nil
	}
	nearest := make([]NodeID, len(t.out))
	roundTrip := make([]time.Duration, len(t.out))
	hops := slices.Repeat([]int{-1}, len(t.out))
	for _, s := range sources {
		nearest[s], hops[s] = s, 0
	}
	for queue := slices.Clone(sources); len(queue) > 0; queue = queue[1:] {
		u := queue[0]
		for _, a := range t.out[u] {
			v, trip := t.arcs[a].to, roundTrip[u]+t.arcs[a].delay+t.arcs[a.opposite()].delay
			switch {
			case hops[v] < 0:
				queue = append(queue, v)
			case hops[v] <= hops[u]:
				continue
			case cmp.Or(tiers[nearest[u]]-tiers[nearest[v]], cmp.Compare(trip, roundTrip[v]), int(nearest[u]-nearest[v])) >= 0:
				continue
			}
			nearest[v], hops[v], roundTrip[v] = nearest[u], hops[u]+1, trip
		}
	}
	return nearest
}
