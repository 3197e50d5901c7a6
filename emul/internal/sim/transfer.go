package sim

import (
	"cmp"
	"time"

	"testbed/agents"
	"testbed/emul/internal/fluid"
	"testbed/emul/internal/host"
	"testbed/emul/internal/vtime"
	"testbed/internal/cache/store"
	"testbed/internal/titles/playout"
	"testbed/units"
)

// The heads of a request and of its response, about as the live agents write them.
const (
	requestHead  units.Bytes = 110
	responseHead units.Bytes = 190
)

// The two ends of a transfer.
const (
	receiving = iota
	sending
)

// piece is something to send, and the time since which the sender has wanted to.
type piece struct {
	end      units.Bytes
	source   *stream
	queuedAt time.Duration
	start    units.Bytes
	forged   bool
}

type waiter struct {
	end   units.Bytes
	waker vtime.Waker
}

// transfer is one request and its response. It is the sender's host.Outlet.
// Transfers are large and are used again, so an agent that fetches gets a stream instead.
type transfer struct {
	world *world
	req   agents.Request
	peer  *peer
	// ends holds the receiver and, once the request has arrived, the sender; slots their places in those nodes' lists.
	ends  [2]*node
	slots [2]int
	// The receiver is an agent, with a stream, or a player, on a device.
	stream *stream
	device *device
	conn   fluid.Conn
	flow   fluid.Flow

	timer, deadline vtime.Timer
	asked, movedAt  time.Duration
	// postponed is the sum of the postponements, each of which lengthens the timeout.
	postponed time.Duration
	// reported is the position that the player has been told of.
	reported units.Bytes

	response host.Response
	queue    []piece
	// forged is the wrong bytes of the pieces that have left the queue.
	forged store.Forgeries
	// begun is set once the first byte arrives, and served once the sender has no more to say.
	begun, served, done bool
	err                 error

	waiters []waiter
	// relays are the transfers that are passing this one on.
	relays []*transfer

	// role is nil but for the parts of a multicast. answer, if not nil, serves the request in place of the agent.
	role   role
	answer func() error

	// These spare the usual transfer three allocations.
	oneEntry  [1]piece
	oneWaiter [1]waiter
	oneRelay  [1]*transfer
}

// newTransfer prefers one that has ended, if nothing refers to it any more.
func (w *world) newTransfer() *transfer {
	last := len(w.ended) - 1
	for i := last; i >= max(last-3, 0); i-- {
		if t := w.ended[i]; t.served && !t.flow.InUse() {
			w.ended[i], w.ended = w.ended[last], w.ended[:last]
			*t = transfer{}
			return t
		}
	}
	return new(transfer)
}

// start sends the request.
func (t *transfer) start(n *node, p *peer, req *agents.Request, connected bool) {
	w := n.world
	now := w.loop.Now()
	t.req, t.peer, t.asked, t.movedAt, t.reported = *req, p, now, now, req.Span.Start
	t.req.From, t.req.Timeout = n.ID(), cmp.Or(max(req.Timeout, 0), w.Settings.Patience)
	t.queue, t.waiters, t.relays = t.oneEntry[:0], t.oneWaiter[:0], t.oneRelay[:0]
	t.flow.Init(p.path, &t.conn, req.Span.Start, t)
	t.flow.EndsAt(req.Span.End)
	t.enlist(receiving, n)
	if w.fetching++; w.options.Profile != nil {
		w.options.Profile.note()
	}
	if c := w.options.CrossTraffic; c != nil && t.device == nil {
		c.fetching(n, req)
	}
	sent := now
	if !connected && p.life != nil {
		sent = p.handshake(now)
	}
	w.loop.SetTimeout(&t.deadline, now+t.req.Timeout, (*deadline)(t))
	if at := p.path.Back.Arrival(sent, requestHead); at == now {
		w.loop.Soon((*arrival)(t))
	} else {
		w.loop.Set(&t.timer, at, (*arrival)(t))
	}
}

func (t *transfer) enlist(side int, n *node) {
	t.world, t.ends[side], t.slots[side] = n.world, n, len(n.transfers[side])
	n.transfers[side] = append(n.transfers[side], t)
}

func (t *transfer) delist(side int) {
	if n := t.ends[side]; n != nil {
		list := n.transfers[side]
		last := list[len(list)-1]
		list[t.slots[side]], last.slots[side] = last, t.slots[side]
		n.transfers[side] = list[:len(list)-1]
	}
}

// arrival is the request reaching the sender.
type arrival transfer

func (a *arrival) Fire() {
	t := (*transfer)(a)
	w := t.world
	switch sender := w.nodes[t.peer.id]; {
	case t.done:
	case sender == nil:
		t.served, t.err = true, errRefused
		t.pump()
	case t.answer != nil:
		t.enlist(sending, sender)
		t.err, t.served = t.answer(), true
		t.pump()
	case t.peer.id == w.Settings.Origin:
		// The origin never blocks, so it needs no task.
		t.enlist(sending, sender)
		t.Run()
	default:
		if c := w.options.CrossTraffic; c != nil {
			c.asked(sender, &t.req)
		}
		t.enlist(sending, sender)
		w.loop.Go(&sender.tasks, t)
	}
}

// Run is the sending agent's task.
func (t *transfer) Run() {
	err := t.ends[sending].Serve(t.req, &t.response, t)
	if t.served = true; err != nil && !t.done {
		t.err = err
		t.pump()
	}
}

type deadline transfer

func (d *deadline) Fire() {
	t := (*transfer)(d)
	t.flow.Update()
	if loop := &t.world.loop; t.movedAt+t.req.Timeout > loop.Now() {
		loop.Set(&t.deadline, t.movedAt+t.req.Timeout, d)
	} else {
		t.finish(host.ErrSilent)
	}
}

// Moved implements fluid.Owner.
func (t *transfer) Moved(start, end time.Duration) {
	position := t.flow.Position()
	a := playout.Arrival{Start: start, End: end, Bytes: position - t.reported}
	w := t.world
	var kind eventKind
	if t.device != nil && a.Bytes > 0 {
		w.options.Waits.note(t, a)
		t.device.player.Arrive(a)
		kind |= arrives
	}
	if t.role != nil {
		t.role.moved(a)
	} else if w.options.Detail && a.Bytes > 0 {
		kind |= isCarried
	}
	if kind != 0 {
		t.tell(kind, a).asked = t.asked
	}
	t.reported, t.movedAt = position, end
}

// tell feeds the collector the bytes that follow the reported position.
func (t *transfer) tell(kind eventKind, a playout.Arrival) *event {
	e := t.world.feed.media(kind, t.peer.id, t.ends[receiving].ID(), &t.req, a)
	e.offset = t.reported
	return e
}

func (t *transfer) wakeWaiters() {
	if len(t.waiters) == 0 {
		return
	}
	position, still := t.Position(), t.waiters[:0]
	for _, w := range t.waiters {
		if t.done || w.end <= position && w.end < t.req.Span.End {
			w.waker.Wake()
		} else if still = append(still, w); w.end < t.req.Span.End {
			t.flow.Mark(w.end)
		}
	}
	t.waiters = still
}

func (t *transfer) finish(err error) {
	w, receiver := t.world, t.ends[receiving]
	t.flow.Stop()
	t.forged = t.Forgeries()
	w.loop.Cancel(&t.timer)
	w.loop.Cancel(&t.deadline)
	t.delist(receiving)
	t.delist(sending)
	if t.done, t.err = true, nil; err != nil {
		t.err = receiver.FetchError(t.peer.id, err)
	} else if t.device == nil && t.peer.life == t.ends[sending] {
		t.peer.idleMedia = append(t.peer.idleMedia, t.conn)
	}
	if t.role == nil {
		all := playout.Arrival{Start: t.asked, End: t.movedAt, Bytes: t.reported - t.req.Span.Start}
		w.feed.media(isDelivered, t.peer.id, receiver.ID(), &t.req, all)
	} else {
		t.role.finished()
	}
	// Of a multicast, only the listeners keep the run going.
	if t.role == nil || t.answer != nil {
		w.fetching--
	}
	if w.options.Profile != nil {
		w.options.Profile.note()
	}
	if s := t.stream; s != nil {
		s.transfer, s.position, s.err, s.forged = nil, t.reported, t.err, t.forged
	}
	if t.device != nil {
		w.loop.Soon((*downloaded)(t.device))
	}
	t.wakeWaiters()
	t.tellRelays()
	if err == nil && t.device == nil && t.role == nil {
		w.ended = append(w.ended, t)
	}
}

// Position is the end of what has arrived.
func (t *transfer) Position() units.Bytes {
	if t.flow.Moving() {
		return t.flow.Position()
	}
	return t.reported
}

// await blocks once, until the transfer reaches a position or ends. By then it may be in use for another.
func (t *transfer) await(end units.Bytes) {
	loop := &t.world.loop
	t.waiters = append(t.waiters, waiter{end, loop.Waker()})
	if end < t.req.Span.End {
		t.flow.Mark(end)
	}
	loop.Block()
}
