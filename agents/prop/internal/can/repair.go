package can

import (
	"cmp"
	"slices"
	"time"

	"testbed/netns/topo"
)

const (
	// takeoverDelay is how long a node of average volume waits before it looks into a zone that has no owner.
	takeoverDelay = time.Second
	// searchBreadth is how many members near a key must know of no owner before it is taken to have none.
	searchBreadth = 16
)

// unowned is the part of some zones that neither this node nor a neighbour has.
func (o *Overlay) unowned(zones Zones) Zones {
	zones = zones.without(o.self.Zones...)
	for _, n := range o.neighbours {
		if zones.overlap(n.Zones) {
			zones = zones.without(n.Zones...)
		}
	}
	return zones
}

// holes is the parts of a zone that border on this node, and have no owner that it knows of.
func (o *Overlay) holes(z Zone) Zones {
	return slices.DeleteFunc(o.unowned(Zones{z}), func(hole Zone) bool {
		return !o.space.touch(o.self.boxes, []box{o.space.box(hole)})
	})
}

// scanBorders looks for holes along the node's borders, which are left when neighbours fail together.
func (o *Overlay) scanBorders() {
	var holes Zones
	for _, z := range o.self.Zones {
		for d := range o.space {
			for _, facing := range o.space.across(z, d) {
				holes = append(holes, o.holes(facing)...)
			}
		}
	}
	o.watch(o.self.Node, holes)
}

// watch sees to it that zones which a neighbour no longer has get an owner.
// As in CAN the timer grows with the node's volume, so the smallest acts first.
func (o *Overlay) watch(former topo.NodeID, zones Zones) {
	if len(zones) == 0 {
		return
	}
	o.node.Go(func() {
		share := min(o.self.Zones.Volume()*float64(o.population), 4)
		o.node.Sleep(time.Duration((share + o.node.Rand().Float64()) * float64(takeoverDelay)))
		for _, z := range zones {
			for _, hole := range o.holes(z) {
				if len(o.unowned(Zones{hole})) > 0 {
					o.explore(&survey{key: hole.Start, known: []placed{o.place(Record{Node: former, Zones: zones})}})
				}
			}
		}
	})
}

// survey is a search for the owner of a key, which asks the nearest nodes first.
type survey struct {
	key Key
	// known has the nodes heard of and not yet asked, alive those that answered,
	// and gone what the others are said to have owned.
	known, alive, gone []placed
	asked, dead        []topo.NodeID
	// fallback lists every candidate, of which the first fallen have been tried.
	fallback []topo.NodeID
	fallen   int
}

// search finds the owner of a key that greedy routing did not reach, or gives it one.
// The path is the hops that were tried.
func (o *Overlay) search(key Key, path []topo.NodeID) topo.NodeID {
	// One search usually mends the way for all the messages that are waiting.
	for o.searches > 0 && o.changed.Wait(o.Timeout) {
		if o.searches == 0 {
			return o.self.Node
		}
	}
	o.searches++
	s := &survey{key: key}
	for _, id := range slices.Backward(path[max(len(path)-2, 0):]) {
		o.visit(s, placed{Record: Record{Node: id}})
	}
	owner := o.explore(s)
	if o.searches--; owner != nobody && !o.member() {
		o.contact = owner
	}
	o.changed.Notify()
	return owner
}

func (o *Overlay) visit(s *survey, p placed) {
	if slices.Contains(s.asked, p.Node) {
		return
	}
	s.asked = append(s.asked, p.Node)
	records := o.Save()
	if p.Node != o.self.Node {
		records = o.greet(p.Node, s.dead)
	}
	s.gone = append(s.gone, p)
	if len(records) == 0 || len(records[0].Zones) == 0 {
		s.dead = append(s.dead, p.Node)
		return
	}
	s.alive = append(s.alive, o.place(records[0]))
	for _, r := range records[1:] {
		asNew := func(p placed) bool { return p.Node == r.Node && p.Version >= r.Version }
		switch {
		case slices.Contains(s.dead, r.Node):
			s.gone = append(s.gone, o.place(r))
		case !slices.Contains(s.asked, r.Node) && !slices.ContainsFunc(s.known, asNew):
			s.known = append(s.known, o.place(r))
		}
	}
}

func (o *Overlay) explore(s *survey) topo.NodeID {
	point := o.space.point(s.key)
	nearer := func(a, b placed) int {
		return cmp.Compare(o.space.distance(a.boxes, &point), o.space.distance(b.boxes, &point))
	}
	o.visit(s, o.self)
	for {
		if i := slices.IndexFunc(s.alive, func(p placed) bool { return p.Zones.Has(s.key) }); i >= 0 {
			return s.alive[i].Node
		}
		s.known = slices.DeleteFunc(s.known, func(p placed) bool { return slices.Contains(s.asked, p.Node) })
		switch {
		case len(s.known) > 0:
			nearest := slices.MinFunc(s.known, nearer)
			if len(s.alive) >= searchBreadth && !nearest.Zones.Has(s.key) {
				middle := slices.SortedFunc(slices.Values(s.alive), nearer)[searchBreadth/2]
				if nearer(nearest, middle) >= 0 {
					return o.takeOver(s)
				}
			}
			o.visit(s, nearest)
		case len(s.alive) < searchBreadth && s.fallen < o.population:
			// All the neighbours may have failed together.
			if s.fallback == nil {
				s.fallback = slices.Collect(o.candidates)
			}
			o.visit(s, placed{Record: Record{Node: s.fallback[s.fallen]}})
			s.fallen++
		default:
			return o.takeOver(s)
		}
	}
}

// takeOver gives the hole around a survey's key to one of the hole's neighbours.
func (o *Overlay) takeOver(s *survey) topo.NodeID {
	if len(s.alive) == 0 {
		return nobody
	}
	// The hole is no larger than what its last owner had, or if nobody knows that, than the zones around it.
	h, depth := handover{}, uint8(deepest)
	for _, p := range s.alive {
		depth = min(depth, p.Zones[0].Depth)
	}
	for _, p := range s.gone {
		if i := slices.IndexFunc(p.Zones, func(z Zone) bool { return z.Has(s.key) }); i >= 0 {
			if depth = p.Zones[i].Depth; slices.Contains(s.dead, p.Node) {
				h.Dead = []topo.NodeID{p.Node}
			}
		}
	}
	around := slices.Concat(s.alive, s.known)
	hole := zoneAround(s.key, depth)
	owns := func(p placed) bool { return p.Zones.overlap(Zones{hole}) }
	for hole.Depth < deepest && slices.ContainsFunc(around, owns) {
		hole = zoneAround(s.key, hole.Depth+1)
	}
	h.Zones = Zones{hole}
	var candidates []Record
	for i, p := range around {
		if o.space.touch(p.boxes, o.space.boxes(h.Zones)) {
			if h.Around = append(h.Around, p.Record); i < len(s.alive) {
				candidates = append(candidates, p.Record)
			}
		}
	}
	if len(candidates) == 0 {
		candidates = append(candidates, s.alive[0].Record)
	}
	return o.handOff(h, candidates)
}

// resolve settles zones that both this node and another claim. The smaller zone stands, or else the lower node's.
func (o *Overlay) resolve(rival Record) {
	var ceded Zones
	for _, mine := range o.self.Zones {
		for _, theirs := range rival.Zones {
			yields := mine.Depth < theirs.Depth || mine.Depth == theirs.Depth && rival.Node < o.self.Node
			if mine.overlaps(theirs) && yields {
				ceded = append(ceded, theirs)
			}
		}
	}
	if len(ceded) == 0 {
		return
	}
	h := o.give(ceded)
	o.node.Go(func() {
		o.handOff(h, []Record{rival})
		if !o.leaving {
			o.Join()
		}
	})
}
