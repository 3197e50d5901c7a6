package copacc

import (
	"maps"
	"time"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/units"
)

// grace is how long a player may be silent after it must have run out of media, before it is taken to have stopped.
const grace = 5 * time.Second

// playing is one viewing of one object. A viewing of a title plays several: its rungs, and its sound.
type playing struct{ viewing, object int }

// track follows a player through one object, from where it began or sought.
type track struct {
	object agents.Object
	// end is that of the last request, and serving counts those that are being answered.
	end     units.Bytes
	serving int
	// dryAt is when the player will have played all that it has asked for.
	dryAt time.Duration
	// member is nil outside a batch.
	member *member

	// A player with a ladder would take a wait for a multicast for a slow line, and switch down. So its batch must keep
	// ahead of its requests, and it is put in one only once it has settled: when it has stopped gaining on the clock.
	ladder, settling bool
	// phase is the earliest at which its requests, traced back at the bit rate, reach the object's first byte.
	phase time.Duration
}

func (t *track) watching(now time.Duration) bool { return t.serving > 0 || now < t.dryAt+grace }

// follow finds the track that a player's request is on, or begins one.
func (c *client) follow(req agents.Request) *track {
	now := c.Now()
	t := c.tracks[playing{req.Viewing, req.Object.ID}]
	// After some segments on another rung, a player is where it would have been anyway.
	returns := t != nil && t.ladder && req.Span.Start >= t.end && t.watching(now)
	if t == nil || !req.Continues && !returns {
		t = c.begin(req)
	}
	t.dryAt = max(t.dryAt, now) + t.object.Bitrate.Time(req.Span.End-t.end)
	t.end = req.Span.End
	if t.ladder {
		c.settle(t, req)
	}
	return t
}

func (c *client) begin(req agents.Request) *track {
	now, key := c.Now(), playing{req.Viewing, req.Object.ID}
	if old := c.tracks[key]; old != nil {
		old.leave()
	}
	maps.DeleteFunc(c.tracks, func(_ playing, t *track) bool { return !t.watching(now) })
	t := &track{object: req.Object, end: req.Span.Start, dryAt: now, settling: true, phase: longestTime}
	c.tracks[key] = t
	c.announce(t, req, playback{Offset: req.Span.Start})
	return t
}

// settle takes a player out of a batch that it has overtaken, and asks for one once it keeps pace with the clock.
func (c *client) settle(t *track, req agents.Request) {
	phase := c.Now() - t.object.Bitrate.Time(req.Span.End)
	if t.member != nil && phase < t.member.phase {
		t.leave()
		t.settling = true
	}
	switch {
	case phase < t.phase:
		t.phase = phase
	case t.settling:
		t.settling = false
		c.announce(t, req, playback{Offset: t.object.Bitrate.Bytes(c.Now() - t.phase), Settled: true})
	}
}

// announce tells the home proxy where a player is, and joins the batch that it names.
func (c *client) announce(t *track, req agents.Request, at playback) {
	at.Object, at.Viewing = req.Object.ID, req.Viewing
	t.serving++
	// The proxy may wait for proxy h(i) and then for the coordinator.
	s, err := rpc.Call(c, 3*c.timeout, play, c.Upstream(), at)
	t.serving--
	switch {
	case err != nil || s == nil:
	case s.Later:
		t.ladder = true
	default:
		c.join(t, req, s)
	}
}

func (t *track) leave() {
	if t.member != nil {
		t.member.stop()
		t.member = nil
	}
}

// serveTrack answers a player.
func (c *client) serveTrack(t *track, req agents.Request, w agents.Response) error {
	t.serving++
	defer func() {
		t.serving--
		t.dryAt = max(t.dryAt, c.Now())
	}()
	if t.member != nil {
		return c.serveMember(t.member, req, w)
	}
	return c.unicast(req, w, req.Span.End)
}
