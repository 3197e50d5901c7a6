package copacc

import (
	"slices"
	"time"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/units"
)

// notice is how long before a stretch goes out a member tunes in.
const notice = time.Second

// member is a viewing in a batch. What is multicast before the player asks for it waits
// here, in a playback buffer of at most the prefix's length that is apart from the cache.
type member struct {
	// phase is when the multicast would have sent the object's first byte.
	phase time.Duration
	// next is the first byte that has not been tuned in to, and goes out at nextAt.
	next   units.Bytes
	nextAt time.Duration
	heard  []agents.Stream
	// over is set once nothing more will be tuned in to.
	over    bool
	changed agents.Signal
}

func (c *client) join(t *track, req agents.Request, s *schedule) {
	m := &member{next: s.Suffix, nextAt: c.Now() + s.Wait, changed: c.NewSignal()}
	m.phase = m.nextAt - t.object.Bitrate.Time(m.next)
	t.member = m
	c.Go(func() {
		c.listen(t, m, req, s.Batch)
		m.stop()
	})
}

func (m *member) stop() {
	m.over = true
	m.changed.Notify()
}

// listen tunes in to one stretch after another, for as long as the player plays.
func (c *client) listen(t *track, m *member, req agents.Request, batch int) {
	for m.next < t.object.Size {
		c.Sleep(max(m.nextAt-notice-c.Now(), 0))
		if m.over || !t.watching(c.Now()) {
			return
		}
		channel, err := rpc.Call(c, c.timeout, tuneIn, c.Upstream(), interest{Batch: batch, Offset: m.next})
		if err != nil || channel == nil {
			return
		}
		req.Span, req.Timeout = c.stretchAt(t.object, m.next), notice+3*c.timeout
		m.heard = append(m.heard, c.Listen(c.Upstream(), *channel, req))
		m.next = req.Span.End
		m.nextAt += t.object.Bitrate.Time(req.Span.Len())
		m.changed.Notify()
	}
}

// serveMember answers a player from the multicast, and by unicast with the prefix and whatever that does not bring.
func (c *client) serveMember(m *member, req agents.Request, w agents.Response) (err error) {
	// A player with a large buffer asks for the suffix long before it goes out.
	// Nothing has been sent, so this cannot fail.
	if !m.over && req.Span.End > m.next {
		_ = w.Postpone(m.nextAt - c.Now())
	}
	for rest := w.Rest(); rest.Len() > 0 && err == nil; rest = w.Rest() {
		switch {
		case len(m.heard) == 0 && m.over:
			err = c.unicast(req, w, rest.End)
		case len(m.heard) == 0 && rest.Start < m.next:
			err = c.unicast(req, w, m.next)
		case len(m.heard) == 0:
			m.changed.Wait(0)
		case rest.Start < m.heard[0].Span().Start:
			err = c.unicast(req, w, m.heard[0].Span().Start)
		case rest.Start >= m.heard[0].Span().End:
			m.heard = m.heard[1:]
		default:
			err = m.forward(m.heard[0], w)
		}
	}
	return err
}

// forward gives up a stretch that has failed, so that the rest of it comes by unicast.
func (m *member) forward(stretch agents.Stream, w agents.Response) error {
	err := w.Forward(stretch)
	if err == nil || gone(err) {
		return err
	}
	m.heard = slices.DeleteFunc(m.heard, func(s agents.Stream) bool { return s == stretch })
	return nil
}
