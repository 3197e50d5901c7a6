package sim

import (
	"cmp"
	"math"
	"slices"
	"time"

	"testbed/agents"
	"testbed/emul/internal/fluid"
	"testbed/emul/internal/vtime"
	"testbed/internal/cache/store"
	"testbed/internal/titles/ladder"
	"testbed/netns/topo"
	"testbed/traces"
)

// A link is sampled this often, but no more than about mostSamples times in a window.
const leastSampleStep, mostSamples = 20 * time.Millisecond, 4000

const mostFetched = 256

// CrossTraffic records what the viewings that are not measured mean for those that are,
// so that a run of the measured ones alone can meet the same links and caches.
type CrossTraffic struct {
	// Links lists those to watch, and Length is about how long for.
	Links  []int
	Length time.Duration
	// Everyone counts every viewing as measured.
	Everyone bool

	// Found has what the measured viewings found in each node's store, and had not brought there themselves.
	Found map[topo.NodeID][]store.Saved
	// Fetched has the first few spans that each node fetched for the other viewings.
	Fetched map[topo.NodeID][]traces.Part

	world *world
	timer vtime.Timer
	// changes makes each link what the other viewings left of it, and contended is set for those that they used.
	changes   []topo.Event
	contended map[int]bool
	last      map[int][2]topo.Direction
	// known has the spans that each node has fetched for a measured viewing, or that are in Found.
	known map[topo.NodeID]*store.Store
}

func (c *CrossTraffic) attach(w *world) {
	c.world, c.last, c.known = w, map[int][2]topo.Direction{}, map[topo.NodeID]*store.Store{}
	c.contended, c.Found = map[int]bool{}, map[topo.NodeID][]store.Saved{}
	c.Fetched = map[topo.NodeID][]traces.Part{}
	w.loop.Set(&c.timer, w.loop.Now(), c)
}

func (c *CrossTraffic) measured(viewing int) bool {
	return viewing > 0 && viewing <= len(c.world.Trace.Viewings) && (c.Everyone || c.world.Measured(viewing))
}

func (c *CrossTraffic) isCross(owner fluid.Owner) bool {
	t, isTransfer := owner.(*transfer)
	return !isTransfer || !c.measured(t.req.Viewing)
}

// Fire samples the links.
func (c *CrossTraffic) Fire() {
	w := c.world
	now := w.loop.Now()
	for _, link := range c.Links {
		var sides [2]topo.Direction
		for side := range sides {
			left, contended := w.network.Leftover(link, side, c.isCross)
			sides[side] = left
			c.contended[link] = c.contended[link] || contended
		}
		if sides != c.last[link] {
			c.last[link] = sides
			c.changes = append(c.changes, topo.Event{At: now, Action: topo.Change, Link: link, Forward: sides[0], Reverse: sides[1]})
		}
	}
	step := max(leastSampleStep, max(c.Length, now-w.Start())/mostSamples)
	w.loop.Set(&c.timer, now+step, c)
}

// Events is the topology's events, with each contended link changing as the cross traffic made it.
func (c *CrossTraffic) Events(t *topo.Topology) []topo.Event {
	// The samples include the topology's own changes.
	own := slices.DeleteFunc(slices.Clone(t.Events), func(e topo.Event) bool { return e.Action == topo.Change && c.contended[e.Link] })
	sampled := slices.DeleteFunc(slices.Clone(c.changes), func(e topo.Event) bool { return !c.contended[e.Link] })
	events := slices.Concat(own, sampled)
	slices.SortStableFunc(events, func(a, b topo.Event) int { return cmp.Compare(a.At, b.At) })
	return events
}

func (c *CrossTraffic) knownAt(n *node) *store.Store {
	if c.known[n.ID()] == nil {
		c.known[n.ID()] = store.New(math.MaxInt64)
	}
	return c.known[n.ID()]
}

// fetching notes a request that an agent makes.
func (c *CrossTraffic) fetching(n *node, req *agents.Request) {
	if c.measured(req.Viewing) {
		c.knownAt(n).Restore([]store.Saved{{Object: req.Object.ID, Span: req.Span}})
	} else if len(c.Fetched[n.ID()]) < mostFetched {
		part := traces.Part{Object: req.Object.ID, Offset: req.Span.Start, Bytes: req.Span.Len(), Bitrate: req.Object.Bitrate}
		c.Fetched[n.ID()] = append(c.Fetched[n.ID()], part)
	}
}

// asked notes a request that an agent is about to serve.
func (c *CrossTraffic) asked(n *node, req *agents.Request) {
	if !c.measured(req.Viewing) {
		return
	}
	c.find(n, req.Object.ID, req.Span)
	// The live player may choose another rung than this one did.
	w := c.world
	title := w.Trace.Viewings[req.Viewing-1].Title
	if !w.Adaptive {
		return
	}
	at := w.Index.Locate(title, req.Object.ID, req.Span.Start)
	if at.Audio || at.Position == ladder.File {
		return
	}
	for rung := range w.Trace.Titles[title].Renditions {
		at.Rung = int32(rung)
		if other := w.Index.Segment(title, at); other.Object != traces.NoObject {
			c.find(n, other.Object, agents.Span{Start: other.Offset, End: other.Offset + other.Bytes})
		}
	}
}

// find notes what a node holds of a span, and had not been known to.
func (c *CrossTraffic) find(n *node, object int, span agents.Span) {
	known := c.knownAt(n)
	for rest := span; rest.Len() > 0; {
		unknown := known.Gap(object, rest)
		if unknown.Len() == 0 {
			return
		}
		missing := n.Store().Gap(object, unknown)
		if held := (agents.Span{Start: unknown.Start, End: missing.Start}); held.Len() > 0 {
			found := []store.Saved{{Object: object, Span: held}}
			c.Found[n.ID()] = append(c.Found[n.ID()], found...)
			known.Restore(found)
		}
		rest.Start = max(missing.Start, missing.End)
	}
}
