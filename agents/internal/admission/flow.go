package admission

import (
	"math"
	"slices"

	"testbed/netns/topo"
	"testbed/units"
)

const (
	sourceIndex, sinkIndex = 0, 1
	// negligible is the share of a resource, or of a stream, that is too little to be worth a path.
	negligible = 0.01
)

// graph is where one stream can flow. It numbers its resources anew, so that work on it does not grow with the network.
type graph struct {
	nodes []topo.NodeID
	arcs  []arc
	// resources has the network's number for each of its own.
	resources []int
	// ceiling is a rate that no flow in it exceeds.
	ceiling units.Rate
}

// arc is an edge between two of a graph's nodes, and the bits a second that the stream has on it.
type arc struct {
	edge *edge
	// uses is the edge's, in the graph's numbers.
	uses       []use
	tail, head int
	flow       float64
}

// step follows an arc, or goes against it and so takes back some of its flow.
type step struct {
	arc  *arc
	back bool
}

// branch is one path of a flow.
type branch struct {
	rate  float64
	edges []*edge
}

func (g *graph) addArc(e *edge, tail, head int) {
	a := arc{edge: e, tail: tail, head: head}
	for _, u := range e.uses {
		if !slices.Contains(g.resources, u.resource) {
			g.resources = append(g.resources, u.resource)
		}
		a.uses = append(a.uses, use{slices.Index(g.resources, u.resource), u.cost})
	}
	g.arcs = append(g.arcs, a)
}

func (g *graph) idle() airtime { return slices.Repeat(airtime{1}, len(g.resources)) }

// narrowerEnd is what can leave the source or what can reach the sink, whichever is less.
func (g *graph) narrowerEnd() units.Rate {
	var leaving, reaching float64
	idle := g.idle()
	for _, a := range g.arcs {
		if a.tail == sourceIndex {
			leaving += idle.width(a.uses)
		}
		if a.head == sinkIndex {
			reaching += idle.width(a.uses)
		}
	}
	return units.Rate(min(leaving, reaching))
}

func (free airtime) width(uses []use) float64 {
	width := math.Inf(1)
	for _, u := range uses {
		if free[u.resource] < negligible {
			return 0
		}
		width = min(width, free[u.resource]/u.cost)
	}
	return width
}

// flow is Ford-Fulkerson with the widest augmenting path first. It stops once
// it has enough, takes no more than most, and returns its paths, the widest first.
func (g *graph) flow(free airtime, enough, most float64) []branch {
	free = slices.Clone(free)
	for i := range g.arcs {
		g.arcs[i].flow = 0
	}
	residual := func(s step) float64 {
		if s.back {
			return s.arc.flow
		}
		return free.width(s.arc.uses)
	}
	total := 0.0
	for total < enough {
		path, width := g.widest(residual)
		// Two arcs of a path may share a medium, or a link of their routes.
		var uses []use
		for _, s := range path {
			for i := 0; !s.back && i < len(s.arc.uses); i++ {
				uses = addUse(uses, s.arc.uses[i])
			}
		}
		width = min(width, free.width(uses))
		if width <= negligible*total {
			break
		}
		width = min(width, most-total)
		total += width
		for _, s := range path {
			change := width
			if s.back {
				change = -width
			}
			s.arc.flow += change
			for _, u := range s.arc.uses {
				free[u.resource] -= change * u.cost
			}
		}
	}
	return g.branches(total)
}

// branches takes the flow apart into paths.
func (g *graph) branches(total float64) (branches []branch) {
	for {
		path, width := g.widest(func(s step) float64 {
			if s.back {
				return 0
			}
			return s.arc.flow
		})
		if width < max(negligible*total, 1) {
			return branches
		}
		b := branch{rate: width}
		for _, s := range path {
			s.arc.flow -= width
			b.edges = append(b.edges, s.arc.edge)
		}
		branches = append(branches, b)
	}
}

// widest finds, of the paths from the source to the sink whose narrowest step is widest, one with the fewest steps.
func (g *graph) widest(widthOf func(step) float64) (path []step, width float64) {
	type move struct {
		step
		from, to int
		width    float64
	}
	moves := make([]move, 0, len(g.arcs))
	for i := range g.arcs {
		a := &g.arcs[i]
		for _, m := range [2]move{{step{a, false}, a.tail, a.head, 0}, {step{a, true}, a.head, a.tail, 0}} {
			if m.width = widthOf(m.step); m.width > 0 {
				moves = append(moves, m)
			}
		}
	}
	widths := make([]float64, len(g.nodes))
	widths[sourceIndex] = math.Inf(1)
	for widened := true; widened; {
		widened = false
		for _, m := range moves {
			if w := min(widths[m.from], m.width); w > widths[m.to] {
				widths[m.to], widened = w, true
			}
		}
	}
	if width = widths[sinkIndex]; width == 0 {
		return nil, 0
	}
	reachedBy := make([]*move, len(g.nodes))
	for queue := []int{sourceIndex}; reachedBy[sinkIndex] == nil; queue = queue[1:] {
		for i := range moves {
			if m := &moves[i]; m.from == queue[0] && m.width >= width && m.to != sourceIndex && reachedBy[m.to] == nil {
				reachedBy[m.to], queue = m, append(queue, m.to)
			}
		}
	}
	for at := sinkIndex; at != sourceIndex; at = reachedBy[at].from {
		path = append(path, reachedBy[at].step)
	}
	slices.Reverse(path)
	return path, width
}
