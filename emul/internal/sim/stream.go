package sim

import (
	"cmp"
	"time"

	"testbed/agents"
	"testbed/internal/cache/store"
	"testbed/internal/titles/playout"
	"testbed/netns/topo"
	"testbed/units"
)

// stream implements agents.Stream. A store may keep it long after its transfer has ended.
type stream struct {
	object *agents.Object
	span   agents.Span
	// begunAt is when the first byte arrived.
	begunAt time.Duration
	// transfer is nil once it has ended, at position and with err.
	transfer *transfer
	position units.Bytes
	err      error
	forged   store.Forgeries
}

func (w *world) newStream(req *agents.Request) *stream {
	return &stream{object: w.objectOf(req), span: req.Span, position: req.Span.Start}
}

// objectOf is the catalogue's entry, unless a scheme has asked for an object of its own making.
func (w *world) objectOf(req *agents.Request) *agents.Object {
	if id := req.Object.ID; id >= 0 && id < len(w.Catalogue) && w.Catalogue[id] == req.Object {
		return &w.Catalogue[id]
	}
	return new(req.Object)
}

func (n *node) Fetch(from topo.NodeID, req agents.Request) agents.Stream {
	if err := n.Check(from, req); err != nil || n.dead {
		s := n.world.newStream(&req)
		s.err = cmp.Or(err, errClosed)
		return s
	}
	atOnce := req.Pace == 0 && req.Object.Published <= n.Now()
	if w := n.world; w.options.Ideal && from == w.Settings.Origin && w.nodes[from] != nil && atOnce {
		// Nothing can happen between this request and its last byte.
		all := playout.Arrival{Start: n.Now(), End: n.Now(), Bytes: req.Span.Len()}
		w.feed.media(isCarried|isDelivered, from, n.ID(), &req, all)
		object := w.objectOf(&req)
		if req.Span == (agents.Span{End: object.Size}) {
			return (*whole)(object)
		}
		return &arrived{object, req.Span}
	}
	s, p := n.world.newStream(&req), n.peer(from)
	if req.Direct {
		p = n.neighbour(from)
	}
	n.world.newTransfer().open(n, p, &req, s)
	return s
}

// open starts an agent's transfer, on an idle connection if there is one.
func (t *transfer) open(n *node, p *peer, req *agents.Request, s *stream) {
	s.transfer, t.stream = t, s
	last := len(p.idleMedia) - 1
	if last >= 0 {
		t.conn, p.idleMedia = p.idleMedia[last], p.idleMedia[:last]
	}
	t.start(n, p, req, last >= 0)
}

func (s *stream) Object() agents.Object { return *s.object }
func (s *stream) Span() agents.Span     { return s.span }
func (s *stream) Done() bool            { return s.transfer == nil }

func (s *stream) Position() units.Bytes {
	if s.transfer == nil {
		return s.position
	}
	return s.transfer.Position()
}

// Forgeries implements store.Forgeable.
func (s *stream) Forgeries() store.Forgeries {
	if s.transfer == nil {
		return s.forged
	}
	return s.transfer.Forgeries()
}

func (s *stream) Wait(end units.Bytes) error {
	end = min(end, s.span.End)
	if s.transfer != nil && (s.Position() < end || end == s.span.End) {
		s.transfer.await(end)
	}
	if s.Position() >= end && s.span.Len() > 0 {
		return nil
	}
	return s.err
}

// arrived is a stream that was whole at once.
type arrived struct {
	object *agents.Object
	span   agents.Span
}

func (a *arrived) Object() agents.Object { return *a.object }
func (a *arrived) Span() agents.Span     { return a.span }
func (a *arrived) Position() units.Bytes { return a.span.End }
func (*arrived) Done() bool              { return true }
func (*arrived) Wait(units.Bytes) error  { return nil }

// whole is arrived for all of an object. It is the catalogue's entry, and so costs no allocation.
type whole agents.Object

func (w *whole) Object() agents.Object { return agents.Object(*w) }
func (w *whole) Span() agents.Span     { return agents.Span{End: w.Size} }
func (w *whole) Position() units.Bytes { return w.Size }
func (*whole) Done() bool              { return true }
func (*whole) Wait(units.Bytes) error  { return nil }
