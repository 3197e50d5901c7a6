package loopback

import (
	"errors"
	"slices"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

const (
	// longestWait is how long a successor waits for a block that its predecessor is fetching.
	longestWait = 15 * time.Second
	// graceInBlock divides a block's time into how long it waits for one that the predecessor has yet to ask for.
	graceInBlock = 5
)

// buffered is a block in a seat's buffer.
type buffered struct {
	Span  agents.Span
	Since time.Duration
	// Taken is how much of it, from its start, the successor on the node To has borrowed.
	Taken units.Bytes
	To    topo.NodeID
}

func (b buffered) passed() bool { return b.Taken == b.Span.Len() }

func contains(span agents.Span, offset units.Bytes) bool {
	return span.Start <= offset && offset < span.End
}

// find is the index of the block that has a byte, or -1.
func (s *seat) find(offset units.Bytes) int {
	return slices.IndexFunc(s.Buffer, func(b buffered) bool { return contains(b.Span, offset) })
}

// admit gives a block a place in the buffer, and reports whether there was room.
func (s *seat) admit(span agents.Span) bool {
	store := s.node.Store()
	if store.Used()+span.Len()-store.Held(s.Object, span) > store.Capacity() {
		if s.node.Now() >= s.figuresFrom {
			s.overflows++
		}
		return false
	}
	s.Buffer = append(s.Buffer, buffered{Span: span, Since: s.node.Now()})
	s.startDraining()
	return true
}

func (s *seat) release(span agents.Span) {
	s.Buffer = slices.DeleteFunc(s.Buffer, func(b buffered) bool { return b.Span == span })
	s.Released = max(s.Released, span.End)
	s.drop(s.Object, span)
}

// passOn sends a span to the successor, and waits for what is about to come.
func (s *seat) passOn(req agents.Request, w agents.Response, borrows bool) error {
	asked := s.node.Now()
	if req.Span.Within(s.wanted).Len() > 0 {
		// This fails only for a player on this node, whose response has begun.
		_ = w.Postpone(longestWait)
	}
	err := w.Send(req.Span.End)
	for err != nil && !errors.Is(err, agents.ErrReceiverGone) {
		wait := asked + s.waitFor(w.Rest().Start) - s.node.Now()
		if wait <= 0 {
			break
		}
		s.progressed.Wait(wait)
		err = w.Send(req.Span.End)
	}
	if borrows {
		s.notePassed(agents.Span{Start: req.Span.Start, End: w.Rest().Start}, req.From)
	}
	return err
}

// waitFor is how long it is worth waiting for a byte that is not here.
func (s *seat) waitFor(offset units.Bytes) time.Duration {
	switch {
	case contains(s.wanted, offset):
		return longestWait
	case offset >= s.Next && !s.left && !s.leaving:
		return s.block / graceInBlock
	}
	return 0
}

func (s *seat) notePassed(span agents.Span, to topo.NodeID) {
	for i := len(s.Buffer) - 1; i >= 0; i-- {
		b := &s.Buffer[i]
		taken := b.Span.Within(span)
		if taken.Len() == 0 || taken.Start > b.Span.Start+b.Taken {
			continue
		}
		b.Taken = max(b.Taken, taken.End-b.Span.Start)
		b.To = to
		s.Lag = s.node.Now() - b.Since
		if !s.Followed {
			s.Followed = true
			s.changed.Notify()
		}
		if s.buffering == untilPassed && b.passed() {
			s.release(b.Span)
		}
	}
}

func (s *seat) startDraining() {
	if !s.draining && len(s.Buffer) > 0 {
		s.draining = true
		s.node.Go(s.drain)
	}
}

// drain lets each block go when it has stayed its time, to the proxy unless the successor has it.
func (s *seat) drain() {
	for len(s.Buffer) > 0 {
		oldest, hold := s.Buffer[0], s.Hold
		expected := s.buffering == untilPassed && s.Followed
		if expected {
			hold = min(hold, s.Lag+s.block/2)
		}
		if wait := oldest.Since + hold - s.node.Now(); wait > 0 {
			s.changed.Wait(wait)
			continue
		}
		if expected {
			// The successor has gone. The proxy takes its place, since another loop may be close behind.
			s.Followed = false
			s.Hold = min(s.Hold, s.Lag)
		}
		if !s.isSafe(oldest) {
			// If the proxy is down, the block is lost.
			_, _ = giveBack.Call(s.node, s.node.Upstream(), offer{s.ID, blockOf{s.Object, oldest.Span}, s.viewing})
		}
		s.release(oldest.Span)
		s.changed.Notify()
	}
	s.draining = false
}

// isSafe asks the successor before a spare copy is dropped, since nobody else may have noticed that it has died.
func (s *seat) isSafe(b buffered) bool {
	if !b.passed() {
		return false
	}
	alive, err := tookOver.Call(s.node, b.To, blockOf{s.Object, b.Span})
	return alive && err == nil
}

func (s *seat) standing(q inquiry) standing {
	switch {
	case s.find(q.Offset) >= 0 || q.Offset >= s.Next && contains(s.wanted, q.Offset):
		return holding
	case q.Offset >= s.Next:
		return behind
	case q.Offset >= s.Released:
		return skipped
	}
	return past
}

// mend is a seat's part in the repair of a loop behind it.
func (s *seat) mend(q inquiry) standing {
	stands := s.standing(q)
	if stands == behind {
		// The loop goes on without it. Should its player come back, it asks for a new place.
		s.Route, s.Placed = route{}, false
		return stands
	}
	if !q.Orphan {
		return stands
	}
	for i, b := range s.Buffer {
		if b.Span.End > q.Offset {
			s.Buffer[i].Taken = 0
		}
	}
	if s.buffering == untilPassed {
		// The proxy takes the failed client's place.
		s.shortenHold(s.Lag)
	}
	return stands
}

// shortenHold makes blocks stay no longer, and waits while those that are then overdue go back, unless that stalls.
func (s *seat) shortenHold(hold time.Duration) {
	s.Hold = min(s.Hold, hold)
	s.changed.Notify()
	now := s.node.Now()
	for len(s.Buffer) > 0 && s.Buffer[0].Since+s.Hold < now {
		if !s.changed.Wait(s.block) {
			return
		}
	}
}
