package loopback

import (
	"errors"
	"slices"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
)

var errNotHeld = errors.New("the block is not in this client's buffer")

const (
	// spareBlocks is the room that a buffer needs beyond the time for which it holds blocks:
	// for the block that is coming in, and for the one that is on its way out.
	spareBlocks = 2
	// forgetAfter is how long an idle seat is remembered, since a player does not say when it stops.
	forgetAfter = 5 * time.Minute
)

// client is the agent on a client node. It has a seat for each stretch of a rendition that its players follow.
type client struct {
	*settings
	node  agents.Node
	state struct {
		Seats  []*seat
		LastID int64
	}
	leaving bool
	// overflows counts the blocks that were played but not buffered, for want of room.
	overflows int
}

func newClient(n agents.Node, s *settings) *client {
	c := &client{settings: s, node: n}
	probe.Handle(n, c.answer((*seat).standing))
	mend.Handle(n, c.answer((*seat).mend))
	tookOver.Handle(n, func(_ topo.NodeID, b blockOf) (bool, error) {
		return slices.ContainsFunc(c.state.Seats, func(s *seat) bool {
			return s.Object == b.Object && s.First <= b.Span.Start && b.Span.End <= s.Next
		}), nil
	})
	// These are a warm start's.
	n.Go(func() { c.seats() })
	return c
}

func (c *client) answer(ask func(*seat, inquiry) standing) func(topo.NodeID, inquiry) (standing, error) {
	return func(_ topo.NodeID, q inquiry) (standing, error) {
		s := c.seat(q.Seat)
		if s == nil || c.leaving {
			return gone, nil
		}
		return ask(s, q), nil
	}
}

// State implements agents.Stateful.
func (c *client) State() any { return &c.state }

// seats starts the seats that have not started, and returns all.
func (c *client) seats() []*seat {
	for _, s := range c.state.Seats {
		if s.client == nil {
			s.client = c
			s.object = c.node.Catalogue()[s.Object]
			s.progressed = c.node.NewSignal()
			s.changed = c.node.NewSignal()
			s.startDraining()
		}
	}
	return c.state.Seats
}

func (c *client) seat(id int64) *seat {
	for _, s := range c.seats() {
		if s.ID == id {
			return s
		}
	}
	return nil
}

// Serve implements agents.Agent.
func (c *client) Serve(req agents.Request, w agents.Response) error {
	if req.From != c.node.ID() {
		return c.serveOther(req, w)
	}
	if isLive(req.Object) || c.leaving {
		return c.copy(req, w)
	}
	s := c.seatFor(req)
	for _, other := range c.state.Seats {
		// A sound track plays beside the picture, and not in its place.
		if other.viewing == req.Viewing && (other.object.Rung < 0) == (req.Object.Rung < 0) {
			other.left = other != s
		}
	}
	return s.play(req, w)
}

func (c *client) serveOther(req agents.Request, w agents.Response) error {
	id, borrows := readNote(req.Note)
	s := c.seat(id)
	switch {
	case s == nil || s.Object != req.Object.ID:
		return errNotHeld
	case req.From == c.node.Upstream():
		return w.Send(req.Span.End)
	}
	return s.passOn(req, w, borrows)
}

// copy answers from outside the loops, with bytes that will not be returned.
func (c *client) copy(req agents.Request, w agents.Response) error {
	err := w.Forward(c.node.Fetch(c.node.Upstream(), req.For(req.Span.Within(w.Rest()))))
	if err == nil || errors.Is(err, agents.ErrReceiverGone) {
		return err
	}
	return w.Forward(c.node.Fetch(c.node.Origin(), req.For(req.Span.Within(w.Rest()))))
}

// seatFor finds the seat that a player's request belongs to, or begins one.
func (c *client) seatFor(req agents.Request) *seat {
	for _, s := range slices.Backward(c.seats()) {
		if s.continuedBy(req) {
			s.viewing = req.Viewing
			return s
		}
	}
	now, start := c.node.Now(), req.Span.Start
	c.state.Seats = slices.DeleteFunc(c.state.Seats, func(s *seat) bool {
		return len(s.Buffer) == 0 && s.wanted.Len() == 0 && now > s.FetchedAt+c.delta+forgetAfter
	})
	// The time tells this seat from those of the client's earlier lives.
	c.state.LastID = max(c.state.LastID+1, int64(now))
	s := &seat{
		ID: c.state.LastID, Object: req.Object.ID, First: start, Released: start, Next: start,
		Began: now, FetchedAt: now, Hold: c.holdFor(req), viewing: req.Viewing,
	}
	c.state.Seats = append(c.state.Seats, s)
	c.seats()
	return s
}

// holdFor is how long the cache can hold the blocks of a video that a request begins. It may be negative.
func (c *client) holdFor(req agents.Request) time.Duration {
	room := c.node.Store().Capacity()
	if room >= req.Object.Size-req.Span.Start {
		return c.delta
	}
	return min(c.delta, req.Object.Bitrate.Time(room)-spareBlocks*c.block)
}

// drop frees the part of a span that is in no buffer. Seats of one video share its bytes in the store.
func (c *client) drop(object int, span agents.Span) {
	if span.Len() == 0 {
		return
	}
	for _, s := range c.state.Seats {
		for _, b := range s.Buffer {
			shared := b.Span.Within(span)
			if s.Object == object && shared.Len() > 0 {
				c.drop(object, agents.Span{Start: span.Start, End: shared.Start})
				c.drop(object, agents.Span{Start: shared.End, End: span.End})
				return
			}
		}
	}
	c.node.Store().Drop(object, span)
}

// Leave implements agents.Leaver. The buffers go back to the proxy, where the successors find them.
func (c *client) Leave() {
	c.leaving = true
	for _, s := range slices.Clone(c.seats()) {
		s.shortenHold(0)
	}
}
