package loopback

import (
	"errors"
	"slices"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

var errNotHeld = errors.New("the block is not in this client's buffer")

// client is the agent on a client node. It has a seat for each stretch of a video that its players follow.
type client struct {
	*settings
	node  agents.Node
	state struct {
		Seats  []*seat
		LastID int64
	}
	leaving bool
}

func newClient(n agents.Node, s *settings) *client {
	c := &client{settings: s, node: n}
	repair.Handle(n, func(_ topo.NodeID, m repairOrder) (bool, error) {
		s := c.seat(m.Seat)
		return s != nil && s.repair(m), nil
	})
	tookOver.Handle(n, func(_ topo.NodeID, b blockOf) (bool, error) {
		return slices.ContainsFunc(c.state.Seats, func(s *seat) bool { return s.Object == b.Object && s.Pace.First <= b.Block && b.Block < s.Next }), nil
	})
	// These are a warm start's.
	n.Go(func() { c.resume() })
	return c
}

// State implements agents.Stateful.
func (c *client) State() any { return &c.state }

// resume starts the seats that have not started, and returns all.
func (c *client) resume() []*seat {
	for _, s := range c.state.Seats {
		if s.client == nil {
			s.client, s.object = c, c.node.Catalogue()[s.Object]
			s.fetched, s.changed = c.node.NewSignal(), c.node.NewSignal()
			c.node.Go(s.drain)
		}
	}
	return c.state.Seats
}

func (c *client) seat(id int64) *seat {
	for _, s := range c.resume() {
		if s.ID == id {
			return s
		}
	}
	return nil
}

// Serve implements agents.Agent.
func (c *client) Serve(req agents.Request, w agents.Response) error {
	if req.From != c.node.ID() {
		if s := c.seat(seatNoted(req.Note)); s != nil && s.Object == req.Object.ID {
			return s.passOn(req.Span, w, req.From)
		}
		return errNotHeld
	}
	if s := c.seatFor(req); s != nil {
		return s.play(req, w)
	}
	if !req.Continues {
		req.Note = newViewing
	}
	return c.copy(req, w)
}

// copy answers from outside the loops, with bytes that will not be returned.
func (c *client) copy(req agents.Request, w agents.Response) error {
	req = req.For(req.Span.Within(w.Rest()))
	if w.Forward(c.node.Fetch(c.node.Upstream(), req)) == nil {
		return nil
	}
	return w.Forward(c.node.Fetch(c.node.Origin(), req.For(req.Span.Within(w.Rest()))))
}

// seatFor finds the seat that a player's request continues, or begins one. It is nil if the cache has no room for one.
func (c *client) seatFor(req agents.Request) *seat {
	first, free := c.blockAt(req.Object, req.Span.Start), c.node.Store().Capacity()
	for _, s := range c.resume() {
		// A warm start numbers the viewings anew.
		if s.Object == req.Object.ID && req.Continues && (s.viewing == req.Viewing || s.viewing == 0) && s.Next-spareBlocks <= first && first <= s.Next {
			return s
		}
		free -= s.Reserved
	}
	size, now := c.blockSize(req.Object), c.node.Now()
	s := &seat{
		ID: max(c.state.LastID+1, int64(now)), Object: req.Object.ID, Next: first, Hold: c.delta,
		Pace: pace{now - time.Duration(first)*c.block, first}, Room: int(c.delta/c.block) + spareBlocks,
	}
	if s.Reserved = min(units.Bytes(min(s.Room, c.blocks(req.Object)))*size, req.Object.Size-units.Bytes(first)*size); s.Reserved > free {
		s.Room = int(free / size)
		s.Reserved, s.Hold = units.Bytes(s.Room)*size, time.Duration(s.Room-spareBlocks)*c.block
	}
	if s.Hold <= 0 || c.leaving {
		return nil
	}
	c.state.LastID, c.state.Seats = s.ID, append(c.state.Seats, s)
	c.resume()
	return s
}

// holds reports whether any seat has a block. Seats of one video share its bytes in the store.
func (c *client) holds(object, block int) bool {
	return slices.ContainsFunc(c.state.Seats, func(s *seat) bool { return s.Object == object && s.find(block) >= 0 })
}

// Leave implements agents.Leaver. The buffers go back to the proxy, where the successors find them.
func (c *client) Leave() {
	c.leaving = true
	for _, s := range slices.Clone(c.resume()) {
		s.holdFor(0)
	}
}
