package loopback

import (
	"errors"
	"time"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/units"
)

// longestLead is how far ahead a player may fetch before it is taken to be downloading the video.
const longestLead = time.Minute

// seat is one client's place in a loop. It takes blocks when its player asks for them, so
// a successor whose player behaves alike stays a fixed time behind it.
type seat struct {
	ID     int64
	Object int
	// The seat began at First, has let go of what lies before Released, and has yet to ask for what lies from Next on.
	First, Released, Next units.Bytes
	Began, FetchedAt      time.Duration
	// Due is when the next block may be fetched, if the seat is Paced.
	Paced bool
	Due   time.Duration

	// Route is the proxy's last answer, which stands while Placed is set.
	Route  route
	Placed bool
	// Arrears is how much longer the source has taken over its latest blocks than they play.
	Arrears time.Duration

	// Buffer has the oldest block first, and each stays for at most Hold.
	Buffer []buffered
	Hold   time.Duration
	// Lag is how long after this seat its successor took the last block, if Followed.
	Followed bool
	Lag      time.Duration

	*client `cbor:"-"`
	object  agents.Object
	viewing int
	// wanted is the next blocks of the player's request under way.
	wanted agents.Span
	// left is set while the player is elsewhere: on another rung, or after a seek.
	left     bool
	draining bool
	// progressed tells of fetches, and changed of the buffer and its Hold.
	progressed, changed agents.Signal
}

// continuedBy reports whether a request follows on: at once, after a dip to another rung, or as a retry.
func (s *seat) continuedBy(req agents.Request) bool {
	// A warm start numbers the viewings anew.
	sameViewing := s.viewing == req.Viewing || s.viewing == 0 && req.Continues
	earliest := s.Next - s.object.Bitrate.Bytes(spareBlocks*s.block)
	latest := s.Next + s.object.Bitrate.Bytes(s.delta)
	return sameViewing && s.Object == req.Object.ID && earliest <= req.Span.Start && req.Span.Start <= latest
}

// play answers the node's own player.
func (s *seat) play(req agents.Request, w agents.Response) (err error) {
	for err == nil && w.Rest().Len() > 0 {
		s.wanted = w.Rest()
		s.wanted.End = min(s.wanted.End, s.wanted.Start+max(s.object.Bitrate.Bytes(spareBlocks*s.block), 1))
		err = s.playNext(req, w)
	}
	s.wanted = agents.Span{}
	s.progressed.Notify()
	return err
}

func (s *seat) playNext(req agents.Request, w agents.Response) error {
	rest := w.Rest()
	if rest.Start < s.Next {
		return s.playAgain(req.For(rest.Within(agents.Span{End: s.Next})), w)
	}
	s.FetchedAt = s.node.Now()
	if !s.Placed {
		s.Placed = true
		s.findSource(rest.Start)
	}
	if s.Route.Unbuffered {
		s.Next = max(s.Next, rest.End)
		return s.copy(req, w)
	}
	block := s.firstBlock(s.object, rest)
	s.pace(block, w)
	if block.Start < s.Next {
		// A retry came by meanwhile.
		return nil
	}
	return s.fetch(req.For(block), w)
}

// pace holds a player that downloads to the video's bit rate, since no buffer could pass all that on.
// Others are left alone: they measure how fast blocks come, and their scenes may play at twice the mean rate.
func (s *seat) pace(block agents.Span, w agents.Response) {
	now, bitrate := s.node.Now(), s.object.Bitrate
	if !s.Paced && bitrate.Time(block.Start-s.First) > longestLead+2*(now-s.Began) {
		s.Paced, s.Due = true, now
	}
	if !s.Paced {
		return
	}
	wait := s.Due - now
	s.Due += bitrate.Time(block.Len())
	if wait > 0 {
		// This fails once the response has begun, when a block must be shorter than the player's patience.
		_ = w.Postpone(wait)
		s.node.Sleep(wait)
	}
}

// playAgain answers for bytes that the seat has fetched before.
func (s *seat) playAgain(req agents.Request, w agents.Response) error {
	err := w.Send(req.Span.End)
	if err == nil || errors.Is(err, agents.ErrReceiverGone) {
		return err
	}
	return s.copy(req, w)
}

// fetch brings a block to the player and into the buffer: from the predecessor, else the proxy, else the origin.
func (s *seat) fetch(req agents.Request, w agents.Response) error {
	s.Next = req.Span.End
	f := fetch{seat: s, req: req, w: w, borrows: s.admit(req.Span)}
	// After one repair, the block is too urgent to wait for another.
	for tries := 0; tries < 2 && !s.Route.Source.isProxy() && !s.Route.Bypass; tries++ {
		if f.fromPredecessor() {
			return f.playerErr
		}
		s.findSource(f.req.Span.Start)
	}
	s.Route.Bypass = false
	f.req.Note, f.req.Timeout = note(link{}, f.borrows), 2*s.block
	if f.finish(f.begin(s.node.Upstream())) == nil {
		return f.playerErr
	}
	f.req.Note, f.req.Timeout = "", 0
	if err := f.finish(f.begin(s.node.Origin())); err != nil {
		return err
	}
	return f.playerErr
}

// findSource asks the proxy. If that is slow to answer, the present block does without.
func (s *seat) findSource(offset units.Bytes) {
	ask := placement{Seat: s.ID, Object: s.Object, Offset: offset, Hold: s.Hold, Slow: s.sourceIsSlow()}
	s.Route, s.Arrears = route{}, 0
	rpc.Within(s.node, s.block, func() {
		// If the proxy is down, the seat goes on as a loop of its own.
		s.Route, _ = place.Call(s.node, s.node.Upstream(), ask)
	})
}

func (s *seat) sourceIsSlow() bool { return s.Arrears > s.block/2 }
