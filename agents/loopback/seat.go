package loopback

import (
	"slices"
	"time"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/netns/topo"
	"testbed/units"
)

// spareBlocks is the room that a buffer needs beyond the time for which it holds blocks:
// for the block that is fetched ahead, and for the one that is on its way out.
const spareBlocks = 2

// seat is one client's place in a loop. It takes blocks at the pace of playback,
// whatever the player asks for, so that its successor stays a fixed time behind it.
type seat struct {
	ID     int64
	Object int
	Pace   pace
	// Next is the first block not yet fetched, and Played the end of what the player has been given.
	Next   int
	Played units.Bytes
	Source link
	Placed bool
	// Lag is how long after this seat its successor took the last block, if Followed.
	Followed bool
	Lag      time.Duration

	// Buffer has at most Room blocks, the oldest first, each for at most Hold.
	Buffer   []buffered
	Room     int
	Reserved units.Bytes
	Hold     time.Duration

	*client `cbor:"-"`
	object  agents.Object
	viewing int
	// playing counts the player's requests under way. filling is set while the last block arrives.
	playing          int
	filling          bool
	fetched, changed agents.Signal
}

type buffered struct {
	Block  int
	Since  time.Duration
	Passed bool
	To     topo.NodeID
}

func (s *seat) find(block int) int {
	i, found := slices.BinarySearchFunc(s.Buffer, block, func(b buffered, block int) int { return b.Block - block })
	if !found {
		return -1
	}
	return i
}

func (s *seat) release(block int) {
	if i := s.find(block); i >= 0 {
		if s.Buffer = slices.Delete(s.Buffer, i, i+1); !s.holds(s.Object, block) {
			s.node.Store().Drop(s.Object, s.span(s.object, block))
		}
	}
}

// releaseIfSpent drops a block that both the player and the successor have, unless buffers are kept full.
func (s *seat) releaseIfSpent(block int) {
	if i := s.find(block); s.buffering == untilPassed && i >= 0 && s.Buffer[i].Passed && s.span(s.object, block).End <= s.Played {
		s.release(block)
	}
}

// following reports whether the player still wants blocks, or has had the last. A player does not say when it stops.
func (s *seat) following() bool {
	return !s.leaving && (s.playing > 0 || s.Next == s.blocks(s.object) || s.node.Now() < s.due(s.Pace, s.Next)+s.block/2)
}

// play answers the node's own player.
func (s *seat) play(req agents.Request, w agents.Response) (err error) {
	s.viewing = req.Viewing
	s.playing++
	for err == nil && w.Rest().Len() > 0 {
		block := s.blockAt(s.object, w.Rest().Start)
		part := req.For(s.span(s.object, block))
		if block >= s.Next {
			s.await(block, w)
			err = s.fetch(block, part, w)
		} else if w.Send(part.Span.End) != nil {
			err = s.copy(part, w)
		}
		s.Played = w.Rest().Start
		s.releaseIfSpent(block)
	}
	s.playing--
	return err
}

func (s *seat) await(block int, w agents.Response) {
	if wait := s.due(s.Pace, block) - s.node.Now(); wait > 0 {
		// This fails once the response has begun, when a block must be shorter than the player's patience.
		_ = w.Postpone(wait)
		s.node.Sleep(wait)
	}
}

// fetch brings a block into the buffer and to the player: from the predecessor, else the proxy, else the origin.
func (s *seat) fetch(block int, req agents.Request, w agents.Response) error {
	if !s.Placed {
		s.Placed = true
		s.findSource(block)
	}
	if len(s.Buffer) >= s.Room {
		s.release(s.Buffer[0].Block)
	}
	s.Buffer, s.Next, s.filling = append(s.Buffer, buffered{Block: block, Since: s.node.Now()}), block+1, true
	defer func() {
		s.filling = false
		s.fetched.Notify()
	}()
	if s.takeFromThisNode(req.Span, w) {
		return nil
	}
	var sendErr error
	try := func(from topo.NodeID, note string, timeout time.Duration) error {
		req.Note, req.Timeout = note, timeout
		stream := s.node.Fetch(from, req)
		if s.find(block) >= 0 {
			s.node.Store().Keep(stream, req.Span)
		}
		s.fetched.Notify()
		sendErr = w.Forward(stream)
		err := stream.Wait(req.Span.End)
		req.Span.Start = stream.Position()
		return err
	}
	// After one repair, the block is too urgent to wait for another.
	for tries := 0; tries < 2 && s.Source != (link{}); tries++ {
		if s.Source.Node != s.node.ID() && try(s.Source.Node, seatNote(s.Source.Seat), s.block) == nil {
			return sendErr
		}
		s.findSource(block)
	}
	if try(s.node.Upstream(), borrowed, 2*s.block) != nil {
		if err := try(s.node.Origin(), "", 0); err != nil {
			return err
		}
	}
	return sendErr
}

// takeFromThisNode serves a block from a predecessor that shares this store, and reports whether it could.
func (s *seat) takeFromThisNode(span agents.Span, w agents.Response) bool {
	if s.Source == (link{}) || s.Source.Node != s.node.ID() {
		return false
	}
	before := s.seat(s.Source.Seat)
	return before != nil && before.passOn(span, w, s.node.ID()) == nil
}

// findSource asks the proxy. If that is slow to answer, the present block does without.
func (s *seat) findSource(block int) {
	s.Source = link{}
	rpc.Within(s.node, s.block, func() {
		s.Source, _ = place.Call(s.node, s.node.Upstream(), placement{s.ID, s.Object, block, s.Pace, s.Hold})
	})
}

// passOn sends a block, or the rest of one, to the successor or the proxy. It waits a little for one that is about to come.
func (s *seat) passOn(span agents.Span, w agents.Response, to topo.NodeID) error {
	block, giveUp := s.blockAt(s.object, span.Start), s.node.Now()+s.block/2
	for s.find(block) < 0 || w.Send(span.End) != nil {
		coming := block >= s.Next && s.following() || block == s.Next-1 && s.filling
		if wait := giveUp - s.node.Now(); !coming || wait <= 0 || !s.fetched.Wait(wait) {
			return errNotHeld
		}
	}
	if i := s.find(block); i >= 0 {
		toSuccessor := to != s.node.Upstream()
		if !s.Followed && toSuccessor {
			s.changed.Notify()
		}
		s.Buffer[i].To = to
		s.Buffer[i].Passed, s.Followed, s.Lag = true, toSuccessor, s.node.Now()-s.Buffer[i].Since
		s.releaseIfSpent(block)
	}
	return nil
}

// drain lets each block go when it has stayed its time, to the proxy unless the successor has it. The seat ends with it.
func (s *seat) drain() {
	for len(s.Buffer) > 0 || s.playing > 0 || s.following() && s.Next < s.blocks(s.object) {
		if len(s.Buffer) == 0 {
			s.fetched.Wait(s.block)
			continue
		}
		oldest := s.Buffer[0]
		hold, expected := s.Hold, s.buffering == untilPassed && s.Followed && !oldest.Passed
		if expected {
			hold = min(hold, s.Lag+s.block/2)
		}
		if wait := oldest.Since + hold - s.node.Now(); wait > 0 {
			s.changed.Wait(wait)
			continue
		}
		if expected {
			// The successor has gone. The proxy takes its place, since another loop may be close behind.
			s.Followed, s.Hold = false, min(s.Hold, s.Lag)
		}
		if !oldest.Passed || !s.isSafe(oldest) {
			// If the proxy is down, the block is lost.
			_, _ = giveBack.Call(s.node, s.node.Upstream(), offer{s.ID, s.Object, oldest.Block, s.viewing})
		}
		s.release(oldest.Block)
		s.changed.Notify()
	}
	s.state.Seats = slices.DeleteFunc(s.state.Seats, func(other *seat) bool { return other == s })
}

// isSafe asks the successor before a spare copy is dropped, since nobody else may have noticed that it has died.
func (s *seat) isSafe(b buffered) bool {
	if s.buffering == untilPassed || b.To == s.node.Upstream() {
		return true
	}
	alive, err := tookOver.Call(s.node, b.To, blockOf{s.Object, b.Block})
	return alive && err == nil
}

func (s *seat) repair(m repairOrder) (following bool) {
	for i := range s.Buffer {
		s.Buffer[i].Passed = s.Buffer[i].Passed && s.Buffer[i].Block < m.Block
	}
	following = s.following()
	s.holdFor(min(s.Hold, m.Hold))
	return following
}

// holdFor changes how long blocks stay, and waits while those that are then overdue go back, unless that stalls.
func (s *seat) holdFor(hold time.Duration) {
	s.Hold = hold
	s.changed.Notify()
	for now := s.node.Now(); len(s.Buffer) > 0 && s.Buffer[0].Since+hold < now; {
		if !s.changed.Wait(s.block) {
			return
		}
	}
}
