package analysis

import (
	"slices"
	"time"

	"testbed/internal/titles/playout"
	"testbed/traces"
)

// A player that is not ours differs in three ways: it fetches beyond the end of its viewing, replaces segments that
// it has yet to play, and may begin on any rung. So its screen is kept until the viewing ends.

// followOwn keeps the rungs and the stalls of an adaptive viewing that has begun, to be set beside the player's own.
func (c *Collector) followOwn(viewing int, began time.Duration, s *screen) {
	seen, others := &Playout{}, s.model.OnStall
	c.ownPlayouts[viewing], s.segments.replaces = seen, true
	s.model.OnStall = func(from, to time.Duration) {
		seen.addStall(from-began, to-began)
		if others != nil {
			others(from, to)
		}
	}
}

// summarizeOwn completes what followOwn began.
func (c *Collector) summarizeOwn(viewing int, v *watched, played []traces.Part) {
	seen, title := c.ownPlayouts[viewing], c.w.Trace.Viewings[viewing-1].Title
	if v.Started {
		seen.Startup = new(rounded(v.startup()))
	}
	for _, p := range played {
		seen.Rungs = append(seen.Rungs, int(c.index.Locate(title, p.Object, p.Offset).Rung))
	}
}

// opens reports whether a delivery has the first byte of the picture that a viewing begins with, on any rung.
func (c *Collector) opens(d *Delivery, opening traces.Part) bool {
	title := c.w.Trace.Viewings[d.Viewing-1].Title
	at, first := c.index.Locate(title, d.Object, d.Offset), c.index.Locate(title, opening.Object, opening.Offset)
	return at.Position >= 0 && at.Position == first.Position && !at.Audio &&
		c.index.Segment(title, at).Offset == d.Offset
}

// replace has a picture that has come whole play in the place of an earlier one, if that has yet to begin.
func (s *adaptation) replace(model *playout.Model, f fetch) {
	durations := s.index.Title(s.title).Durations
	ahead, _ := model.Buffered(f.ended)
	left := ahead
	for i, position := range slices.Backward(s.course.Positions[:len(s.played)]) {
		left -= durations[position]
		if left < 0 {
			return
		}
		if position != f.at.Position {
			continue
		}
		s.used += f.Bytes - s.played[i].Bytes
		s.played[i] = f.Part
		s.pending = slices.DeleteFunc(s.pending, func(other fetch) bool { return other.at == f.at })
		if s.playback != nil {
			s.playback.add(&f, true, 0, ahead)
		}
		return
	}
}
