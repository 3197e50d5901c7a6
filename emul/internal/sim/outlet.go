package sim

import (
	"cmp"
	"slices"
	"time"

	"testbed/agents"
	"testbed/emul/internal/fluid"
	"testbed/emul/internal/host"
	"testbed/emul/internal/vtime"
	"testbed/internal/cache/store"
	"testbed/units"
)

// Queue implements host.Outlet.
func (t *transfer) Queue(p store.Piece) error {
	if t.done {
		return agents.ErrReceiverGone
	}
	source, _ := p.Stream.(*stream)
	t.queue = append(t.queue, piece{p.End, source, t.world.loop.Now(), p.Start, p.Forged})
	if len(t.queue) == 1 {
		t.pump()
	}
	return nil
}

// Pace implements host.Outlet.
func (t *transfer) Pace(rate units.Rate) { t.flow.Pace(rate) }

// Postpone implements host.Outlet.
func (t *transfer) Postpone(d time.Duration) {
	d = min(d, host.LongestPostponement-t.postponed)
	t.postponed, t.req.Timeout, t.movedAt = t.postponed+d, t.req.Timeout+d, t.world.loop.Now()
}

// Flush implements host.Outlet.
func (t *transfer) Flush() error {
	end := t.response.Rest().Start
	if !t.done && t.Position() < end {
		t.await(end)
	}
	if t.Position() < end {
		return agents.ErrReceiverGone
	}
	return nil
}

// Forgeries is the wrong bytes among those that have arrived.
func (t *transfer) Forgeries() store.Forgeries {
	if len(t.queue) == 0 {
		return t.forged
	}
	p := &t.queue[0]
	if !p.forged && (p.source == nil || len(p.source.Forgeries()) == 0) {
		return t.forged
	}
	moving := store.Piece{Span: agents.Span{Start: p.start, End: min(p.end, t.Position())}, Forged: p.forged}
	if p.source != nil {
		moving.Stream = p.source
	}
	return t.forged.Merge(moving.Forgeries(), moving.Span)
}

// Fire is the end of a wait for bytes that were crossing the path.
func (t *transfer) Fire() { t.pump() }

// Reached implements fluid.Owner.
func (t *transfer) Reached() { t.pump() }

// pump sets the flow going on the first piece that is not through, and ends the transfer when none can come.
func (t *transfer) pump() {
	if t.done {
		return
	}
	loop := &t.world.loop
	for len(t.queue) > 0 {
		p := &t.queue[0]
		end := p.end
		var source *fluid.Flow
		sendable := p.queuedAt
		if s := p.source; s != nil {
			if sendable = max(sendable, s.begunAt); s.Done() {
				end = min(end, s.position)
			} else if source = &s.transfer.flow; !slices.Contains(s.transfer.relays, t) {
				s.transfer.relays = append(s.transfer.relays, t)
			}
		}
		if t.Position() >= end {
			t.forged = t.Forgeries()
			t.queue = t.queue[:copy(t.queue, t.queue[1:])]
			continue
		}
		if source != nil && !p.source.transfer.begun {
			t.flow.Stop()
			break
		}
		if !t.flow.Moving() && t.crossing(sendable+t.peer.path.Delay()) {
			t.flow.Stop()
			break
		}
		first := !t.begun
		if t.begun = true; first && t.stream != nil {
			t.stream.begunAt = loop.Now()
		}
		if !t.flow.Run(end, source) {
			if first {
				t.tellRelays()
			}
			break
		}
	}
	t.wakeWaiters()
	switch {
	case len(t.queue) > 0:
	case t.Position() == t.req.Span.End:
		t.finish(nil)
	case !t.served:
		t.flow.Stop()
	default:
		t.flow.Stop()
		loop.Set(&t.timer, t.peer.path.Arrival(loop.Now(), responseHead), vtime.Func(func() { t.finish(cmp.Or(t.err, errClosed)) }))
	}
}

// crossing reports whether the next byte is still on its way, and if so has pump called when it is here.
func (t *transfer) crossing(arrives time.Duration) bool {
	loop := &t.world.loop
	if arrives <= loop.Now() {
		return false
	}
	loop.Set(&t.timer, arrives, t)
	return true
}

func (t *transfer) tellRelays() {
	for _, relay := range t.relays {
		relay.pump()
	}
}
