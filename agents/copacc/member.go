package copacc

import (
	"time"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/units"
)

const (
	// notice is how long before a stretch goes out a member tunes in.
	notice = time.Second
	// grace is how long a player may be silent after it must have run out of media, before it is taken to have stopped.
	grace = 5 * time.Second
)

// member is a viewing in a batch. What is multicast before the player asks for it waits
// here, in a playback buffer of at most the prefix's length that is apart from the cache.
type member struct {
	object agents.Object
	// next is the first byte that has not been tuned in to, and goes out at nextAt.
	next   units.Bytes
	nextAt time.Duration
	heard  []agents.Stream
	// over is set once nothing more will be tuned in to.
	over    bool
	changed agents.Signal

	serving bool
	// dryAt is when the player will have played all that it has been sent.
	dryAt time.Duration
}

// announce tells the home proxy of a new viewing, or of a seek, and joins the batch that it names.
func (c *client) announce(req agents.Request) {
	if old := c.members[req.Viewing]; old != nil {
		c.dismiss(req.Viewing, old)
	}
	// The proxy may wait for proxy h(i) and then for the coordinator.
	start := playback{Object: req.Object.ID, Viewing: req.Viewing, Offset: req.Span.Start}
	s, err := rpc.Call(c, 3*c.timeout, play, c.Upstream(), start)
	if err != nil || s == nil {
		return
	}
	m := &member{object: req.Object, next: s.Suffix, nextAt: c.Now() + s.Wait, changed: c.NewSignal()}
	c.members[req.Viewing] = m
	c.Go(func() {
		c.listen(m, req, s.Batch)
		m.over = true
		m.changed.Notify()
		for c.watching(m) {
			c.Sleep(max(m.dryAt+grace-c.Now(), c.stretch))
		}
		c.dismiss(req.Viewing, m)
	})
}

func (c *client) dismiss(viewing int, m *member) {
	if m.over = true; c.members[viewing] == m {
		delete(c.members, viewing)
	}
}

func (c *client) watching(m *member) bool { return m.serving || c.Now() < m.dryAt+grace }

// listen tunes in to one stretch after another, for as long as the player plays.
func (c *client) listen(m *member, req agents.Request, batch int) {
	for m.next < m.object.Size {
		if c.Sleep(max(m.nextAt-notice-c.Now(), 0)); m.over || !c.watching(m) {
			return
		}
		channel, err := rpc.Call(c, c.timeout, tuneIn, c.Upstream(), interest{Batch: batch, Offset: m.next})
		if err != nil || channel == nil {
			return
		}
		req.Span, req.Timeout = c.stretchAt(m.object, m.next), notice+3*c.timeout
		m.heard = append(m.heard, c.Listen(c.Upstream(), *channel, req))
		m.next, m.nextAt = req.Span.End, m.nextAt+m.object.Bitrate.Time(req.Span.Len())
		m.changed.Notify()
	}
}

// serveMember answers a player from the multicast, and by unicast with the prefix and whatever the multicast does not bring.
func (c *client) serveMember(m *member, req agents.Request, w agents.Response) (err error) {
	m.serving = true
	began := c.Now()
	defer func() {
		m.serving = false
		m.dryAt = max(max(m.dryAt, began)+m.object.Bitrate.Time(w.Rest().Start-req.Span.Start), c.Now())
	}()
	// A player with a large buffer asks for the suffix long before it goes out. Nothing has been sent, so this cannot fail.
	if !m.over && req.Span.End > m.next {
		_ = w.Postpone(m.nextAt - began)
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
			if err = w.Forward(m.heard[0]); err != nil && !gone(err) {
				m.heard, err = m.heard[1:], nil
			}
		}
	}
	return err
}
