package loopback

import (
	"errors"

	"testbed/agents"
	"testbed/netns/topo"
)

// fetch is a block on its way to a seat, from one source after another.
type fetch struct {
	seat *seat
	// req is for what has yet to arrive.
	req agents.Request
	w   agents.Response
	// borrows is set if the block has a place in the buffer.
	borrows bool
	// playerErr is set if the player has gone. The block is still wanted, since its lender has no copy.
	playerErr error
}

func (f *fetch) begin(from topo.NodeID) agents.Stream {
	s := f.seat
	stream := s.node.Fetch(from, f.req)
	if s.find(f.req.Span.Start) >= 0 {
		s.node.Store().Keep(stream, f.req.Span)
	}
	s.progressed.Notify()
	return stream
}

func (f *fetch) finish(stream agents.Stream) error {
	if f.playerErr == nil {
		f.notePlayer(f.w.Forward(stream))
	}
	err := stream.Wait(f.req.Span.End)
	f.req.Span.Start = stream.Position()
	return err
}

func (f *fetch) notePlayer(err error) {
	if errors.Is(err, agents.ErrReceiverGone) {
		f.playerErr = err
	}
}

// fromPredecessor reports whether all of the block came from there.
func (f *fetch) fromPredecessor() bool {
	s, source := f.seat, f.seat.Route.Source
	if source.Node == s.node.ID() {
		return f.fromThisNode(s.seat(source.Seat))
	}
	if s.sourceIsSlow() {
		return false
	}
	f.req.Note, f.req.Timeout = note(source, f.borrows), s.block
	stream := f.begin(source.Node)
	// The wait for the first byte says nothing of the uplink: the predecessor may be waiting for it too.
	_ = stream.Wait(f.req.Span.Start + 1)
	began, plays := s.node.Now(), s.object.Bitrate.Time(f.req.Span.Len())
	if f.finish(stream) != nil {
		return false
	}
	s.Arrears = max(s.Arrears+s.node.Now()-began-plays, 0)
	return true
}

// fromThisNode takes the block from a predecessor that shares this store.
func (f *fetch) fromThisNode(before *seat) bool {
	if before == nil {
		return false
	}
	err := before.passOn(f.req, f.w, f.borrows)
	f.notePlayer(err)
	f.seat.progressed.Notify()
	f.req.Span = f.req.Span.Within(f.w.Rest())
	return err == nil || f.playerErr != nil
}
