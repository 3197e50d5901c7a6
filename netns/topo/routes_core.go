package topo

import (
	"cmp"
	"container/heap"
	"slices"
	"sync"
	"time"

	"testbed/units"
)

// maxRemembered bounds the next hops that are kept, at four bytes each.
const maxRemembered = 1 << 26

// core is the meshed part of the network, where there are paths to choose from.
type core struct {
	// in lists the arcs that reach each node of the core from another.
	in [][]coreArc
	// rates holds the distinct rates of those arcs, rising.
	rates []units.Rate

	mu    sync.Mutex
	known map[goal][]arc
}

type coreArc struct {
	id    arc
	from  int
	rate  units.Rate
	delay time.Duration
}

// A goal stands for all the destinations that the core treats alike.
type goal struct {
	root  int
	width units.Rate
}

func newCore(t *Routes, nodes []NodeID) *core {
	c := &core{in: make([][]coreArc, len(nodes)), rates: []units.Rate{unshaped}, known: map[goal][]arc{}}
	for id, a := range t.arcs {
		if from, to := t.places[a.from], t.places[a.to]; from.up == noArc && to.up == noArc {
			c.in[to.root] = append(c.in[to.root], coreArc{arc(id), from.root, a.rate, a.delay})
			c.rates = append(c.rates, a.rate)
		}
	}
	slices.Sort(c.rates)
	c.rates = slices.Compact(c.rates)
	return c
}

// toward gives each node's next arc for a destination that lies beyond root,
// behind a bottleneck of that width. No path can be wider than that, so a slow
// access line is reached by a short path and not by a needlessly wide one.
func (c *core) toward(root int, width units.Rate) []arc {
	// Widths between two of the core's rates admit the same arcs, and share a table.
	class, _ := slices.BinarySearch(c.rates, width)
	g := goal{root, c.rates[class]}
	c.mu.Lock()
	defer c.mu.Unlock()
	next, found := c.known[g]
	if !found {
		if len(c.known)*len(c.in) > maxRemembered {
			clear(c.known)
		}
		next = c.search(g)
		c.known[g] = next
	}
	return next
}

// search is Dijkstra's, backwards from the goal. A node's label extends the
// final label of its next hop, which keeps routes consistent and free of loops.
func (c *core) search(g goal) []arc {
	next := slices.Repeat([]arc{noArc}, len(c.in))
	settled := make([]bool, len(c.in))
	best := make([]label, len(c.in))
	open := &frontier{{node: g.root, width: g.width}}
	for open.Len() > 0 {
		l := heap.Pop(open).(label)
		if settled[l.node] {
			continue
		}
		settled[l.node] = true
		for _, a := range c.in[l.node] {
			longer := label{a.from, min(l.width, a.rate), l.delay + a.delay, l.hops + 1}
			if !settled[a.from] && (next[a.from] == noArc || longer.before(best[a.from])) {
				best[a.from], next[a.from] = longer, a.id
				heap.Push(open, longer)
			}
		}
	}
	return next
}

// A label describes a path from a node to the goal.
type label struct {
	node  int
	width units.Rate
	delay time.Duration
	hops  int
}

func (l label) before(o label) bool {
	return cmp.Or(cmp.Compare(o.width, l.width), cmp.Compare(l.delay, o.delay), l.hops-o.hops, l.node-o.node) < 0
}

type frontier []label

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return f[i].before(f[j]) }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(l any)        { *f = append(*f, l.(label)) }

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}
