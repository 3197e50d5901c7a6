package sim

import (
	"cmp"
	"math"
	"slices"

	"testbed/agents"
	"testbed/analysis"
	"testbed/emul/internal/fluid"
	"testbed/emul/internal/host"
	"testbed/emul/internal/vtime"
	"testbed/internal/cache/store"
	"testbed/internal/titles/playout"
	"testbed/netns/topo"
	"testbed/units"
)

// A multicast is a tree of transfers, each of which relays the one above it:
// the channel, which sets the pace; a branch for the sender and one for each
// link in use; and the listeners. A slow link thus holds up only those behind it.

// role is what a transfer of a multicast does otherwise than a fetch.
type role interface {
	// moved accounts for the bytes that follow the transfer's reported position.
	moved(playout.Arrival)
	finished()
}

// channel implements agents.Channel.
type channel struct {
	*host.Channel
	trunk transfer
	root  *branch
}

func (n *node) Multicast(req agents.Request) (_ agents.Channel, err error) {
	c := new(channel)
	c.Channel, err = n.OpenChannel(req, &c.trunk.response, &c.trunk)
	if err != nil {
		return nil, err
	}
	if n.channels == nil {
		n.channels = map[int]*channel{}
	}
	n.channels[c.ID()] = c
	c.trunk.startInside(n, n.world.network.Path(n.ID(), n.ID()), c.Request, c)
	c.trunk.Pace(c.Request.Pace)
	return c, nil
}

// startInside begins a transfer that nobody asked for, and that lasts no longer than the sender.
func (t *transfer) startInside(sender *node, path *fluid.Path, req agents.Request, r role) {
	t.req, t.peer, t.reported, t.role = req, &peer{id: sender.ID(), path: path}, req.Span.Start, r
	t.stream = sender.world.newStream(&req)
	t.stream.transfer = t
	t.flow.Init(path, &t.conn, req.Span.Start, t)
	t.enlist(receiving, sender)
}

func (c *channel) Close() {
	if !c.trunk.served {
		c.trunk.served = true
		c.trunk.pump()
	}
}

func (c *channel) moved(playout.Arrival) {}

func (c *channel) finished() {
	n := c.trunk.ends[receiving]
	forget := vtime.Func(func() { delete(n.channels, c.ID()) })
	n.world.loop.Set(new(vtime.Timer), n.Now()+n.world.Settings.Patience, forget)
}

// branch is the channel's bytes leaving the sender, or crossing one link.
type branch struct {
	transfer
	hop       topo.Hop
	leg       analysis.Leg
	parent    *branch
	children  []*branch
	listeners int
}

// grow starts a branch at the channel's present position.
func (c *channel) grow(parent *branch, hop topo.Hop) *branch {
	sender, req := c.trunk.ends[receiving], c.trunk.req
	req.Span.Start = c.trunk.Position()
	b := &branch{hop: hop, leg: analysis.Sent, parent: parent}
	source, path := &c.trunk, c.trunk.peer.path
	if parent != nil {
		source, path, b.leg = &parent.transfer, sender.world.network.DatagramPath(hop.From, hop.To), analysis.Crossed
		parent.children = append(parent.children, b)
	}
	b.startInside(sender, path, req, b)
	b.served = true
	_ = b.Queue(store.Piece{Span: req.Span, Stream: source.stream})
	return b
}

// reach returns the branch that ends at a node, with one more listener on it and on those above.
func (c *channel) reach(to topo.NodeID) *branch {
	sender := c.trunk.ends[receiving]
	if c.root == nil || c.root.done {
		c.root = c.grow(nil, topo.Hop{From: sender.ID(), To: sender.ID()})
	}
	b := c.root
	b.listeners++
	for _, hop := range sender.world.routes().Path(sender.ID(), to) {
		if i := slices.IndexFunc(b.children, func(child *branch) bool { return child.hop == hop }); i >= 0 {
			b = b.children[i]
		} else {
			b = c.grow(b, hop)
		}
		b.listeners++
	}
	return b
}

func (w *world) routes() *topo.Routes {
	if w.routeTable == nil {
		w.routeTable = topo.NewRoutes(w.Topology)
	}
	return w.routeTable
}

// Fire takes a listener off the branch and those above it, and prunes the ones that are left with none.
func (b *branch) Fire() {
	for ; b != nil; b = b.parent {
		if b.listeners--; b.listeners == 0 && !b.done {
			b.finish(errClosed)
		}
	}
}

func (b *branch) moved(a playout.Arrival) {
	e := b.stretch(a, b.leg)
	e.from, e.to, e.direct = int32(b.hop.From), int32(b.hop.To), true
}

func (b *branch) finished() {
	if b.parent != nil {
		b.parent.children = slices.DeleteFunc(b.parent.children, func(child *branch) bool { return child == b })
	}
}

// stretch delivers bytes that have just moved.
func (t *transfer) stretch(a playout.Arrival, leg analysis.Leg) *event {
	e := t.tell(isDelivered, a)
	e.leg, e.carried = leg, false
	return e
}

// listener is a receiver's end of a channel.
type listener struct {
	transfer
	id      int
	channel *channel
	branch  *branch
	// unicast is the way that repairs take.
	unicast *fluid.Path
	// joinedAt is where the channel was when the listener joined. What lies before comes by a fetch of its own.
	joinedAt units.Bytes
	// owed is the fraction of a byte that is lost and not yet counted as repaired.
	owed float64
}

func (n *node) Listen(from topo.NodeID, channel int, req agents.Request) agents.Stream {
	s := n.world.newStream(&req)
	if err := n.CheckListen(from, req); err != nil || n.dead {
		s.err = cmp.Or(err, errClosed)
		return s
	}
	l := &listener{id: channel}
	l.role, l.answer = l, l.join
	l.open(n, n.peer(from), &req, s)
	return s
}

// join is the listener's request arriving at the sender.
func (l *listener) join() error {
	sender, receiver := l.ends[sending], l.ends[receiving]
	c := sender.channels[l.id]
	if c == nil {
		return host.ErrNoChannel
	}
	l.joinedAt = c.trunk.Position()
	if err := c.Join(l.req, l.joinedAt); err != nil {
		return err
	}
	l.channel, l.unicast = c, l.peer.path
	l.peer = &peer{id: sender.ID(), path: l.unicast.Repairs()}
	l.flow.Init(l.peer.path, &l.conn, l.req.Span.Start, &l.transfer)
	if missed := l.req.Span.Within(agents.Span{End: l.joinedAt}); missed.Len() > 0 {
		patch := new(transfer)
		patch.answer = func() error {
			patch.queue = append(patch.queue, piece{start: missed.Start, end: missed.End, queuedAt: sender.Now()})
			patch.forged = c.trunk.Forgeries()
			return nil
		}
		req := l.req.For(missed)
		patch.open(receiver, receiver.peer(sender.ID()), &req, receiver.world.newStream(&req))
		l.queue = append(l.queue, piece{start: missed.Start, end: missed.End, source: patch.stream, queuedAt: sender.Now()})
	}
	if l.joinedAt < l.req.Span.End && !c.trunk.done {
		l.branch = c.reach(receiver.ID())
		start, end := max(l.joinedAt, l.req.Span.Start), l.req.Span.End
		l.queue = append(l.queue, piece{start: start, end: end, source: l.branch.stream, queuedAt: sender.Now()})
	}
	// This is the stream's error only if the bytes run out.
	return host.ErrChannelClosed
}

func (l *listener) moved(a playout.Arrival) {
	heard, repaired := a, a
	heard.Bytes = min(a.Bytes, max(l.reported+a.Bytes-l.joinedAt, 0))
	whole, fraction := math.Modf(l.owed + float64(heard.Bytes)*l.unicast.Loss())
	repaired.Bytes, l.owed = units.Bytes(whole), fraction
	heard.Bytes -= repaired.Bytes
	l.stretch(heard, analysis.Heard)
	l.stretch(repaired, analysis.Unicast)
}

func (l *listener) finished() {
	if l.channel != nil {
		l.channel.Leave(l.req.From)
	}
	if l.branch != nil {
		// The branch may be in the middle of telling its relays.
		l.world.loop.Soon(l.branch)
	}
	l.channel, l.branch = nil, nil
}
