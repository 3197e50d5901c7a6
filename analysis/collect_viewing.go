package analysis

import (
	"time"

	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playout"
	"testbed/units"
)

// Outcome is how a viewing ended.
type Outcome uint8

const (
	notDue Outcome = iota
	// Complete means that all its bytes arrived.
	Complete
	// Failed means that it got wrong bytes, or not all of them.
	Failed
	// Abandoned means that its own client left, or that the run was cut short.
	Abandoned
)

// watched is what one viewer saw.
// There may be millions, so it is small and holds no pointer for the garbage collector to follow.
type watched struct {
	playout.Summary
	ladder.Quality
	// Wasted is the part of Received that was never played, and Missing what a viewing that failed had yet to get.
	OriginBytes, Wasted, Missing units.Bytes
	// LiveDelay is how far behind a live stream the viewing's last picture was, or zero.
	LiveDelay time.Duration
	// Began is the time of the first packet, if Begun.
	Began time.Duration
	// Jitter is the mean over the packets that crossed a link, if HasJitter.
	Jitter           time.Duration
	Begun, HasJitter bool
	// DelayedStart is set if the origin had to send the first byte.
	DelayedStart bool
	Outcome      Outcome
	// screen indexes the collector's screens while bytes are still to come, and is otherwise zero.
	screen int32
}

// startup is the startup latency of a viewing that Started. Rounding hides the error of the model's floats.
func (v *watched) startup() time.Duration { return (v.StartedAt - v.Began).Round(time.Microsecond) }

// screen follows a viewing that is under way.
type screen struct {
	model playout.Model
	// segments is in use if the viewing is adaptive.
	adaptive bool
	segments adaptation
}

// isOwn reports whether the user's player adapts on the screen, which then lasts until the viewing ends.
func (s *screen) isOwn() bool { return s.adaptive && s.segments.replaces }

// Begin notes a viewing's first packet. Later calls change nothing.
func (c *Collector) Begin(viewing int, at time.Duration) {
	v := c.viewing(viewing)
	if v.Begun {
		return
	}
	v.Begun, v.Began = true, at
	if last := len(c.spareScreens) - 1; last >= 0 {
		v.screen, c.spareScreens = c.spareScreens[last], c.spareScreens[:last]
	} else {
		v.screen, c.screens = int32(len(c.screens)), append(c.screens, new(screen))
	}
	s, planned := c.screens[v.screen], c.w.Trace.Viewings[viewing-1]
	s.adaptive = c.w.Adaptive && s.segments.begin(c.index, planned)
	if s.adaptive {
		s.model = playout.ForSegments(s.segments.length(), c.w.StartupBuffer)
	} else {
		s.model = playout.New(planned.Parts, c.w.StartupBuffer)
	}
	if c.recorder != nil && c.w.Measured(viewing) {
		c.recorder.follow(viewing, at, s)
	}
	if s.adaptive && c.ownPlayouts != nil {
		c.followOwn(viewing, at, s)
	}
}

// Arrive notes bytes of an object that reached a player in order. Bytes that it had already count once.
func (c *Collector) Arrive(viewing, object int, offset units.Bytes, arrival Arrival) {
	a := playout.Arrival(arrival)
	v := c.viewing(viewing)
	s := c.screens[v.screen]
	if s == nil {
		return
	}
	var gained bool
	if s.adaptive {
		gained = s.segments.arrive(&s.model, object, offset, a)
		a.Start = a.End
	} else if next, _ := s.model.Next(); object == next.Object && offset <= next.Offset {
		a.Bytes = min(a.Bytes-(next.Offset-offset), next.Bytes)
		gained = a.Bytes > 0
		s.model.Arrive(a)
	}
	if !gained {
		return
	}
	if t := c.trackOf(viewing); t != nil {
		t.arrive(v.Began, &s.model, a)
	}
	if s.model.Whole() && !s.isOwn() {
		c.summarize(viewing, v, a.End)
	}
}

func (c *Collector) summarize(viewing int, v *watched, at time.Duration) {
	s, planned := c.screens[v.screen], &c.w.Trace.Viewings[viewing-1]
	v.Summary = s.model.Summarize(at)
	played := planned.Parts
	if s.adaptive {
		played, v.Missing = s.segments.played, s.segments.missing()
		v.Received, v.Wasted = s.segments.received, s.segments.received-s.segments.used
	} else if !s.model.Whole() {
		v.Missing = planned.Bytes() - v.Received
	}
	if s.isOwn() {
		c.summarizeOwn(viewing, v, played)
	}
	if v.Started {
		var end time.Duration
		v.Quality, end = c.index.Quality(planned.Title, played, v.Received)
		if end > 0 {
			shown := v.StartedAt + v.StallTime + s.model.Arrived()
			v.LiveDelay = max(shown-c.index.Title(planned.Title).Began-end, 1)
		}
	}
	v.screen, c.spareScreens = 0, append(c.spareScreens, v.screen)
	if c.trackOf(viewing) != nil {
		c.recorder.rank(viewing, at)
		c.recorder.playbacks.rank(viewing, v)
	}
}

// End notes how a viewing ended. One that is said to be complete has failed if its bytes were not all seen.
func (c *Collector) End(viewing int, at time.Duration, outcome Outcome, cause string) {
	v := c.viewing(viewing)
	if outcome == Complete && (v.screen != 0 && !c.screens[v.screen].model.Whole() || !v.Begun) {
		outcome, cause = Failed, "its bytes are not all in the captures"
	}
	v.Outcome = outcome
	if outcome != Complete {
		c.causes[viewing] = cause
	}
	if !v.Begun {
		v.Missing = c.w.Trace.Viewings[viewing-1].Bytes()
	}
	if v.screen != 0 {
		c.summarize(viewing, v, at)
	} else if c.recorder != nil && outcome == Failed && c.w.Measured(viewing) {
		c.recorder.rank(viewing, at)
	}
	if c.brief != nil {
		c.brief.retire(c, viewing, v)
	}
}

// waitedInVain is the bytes that a viewer never got, though they stayed for them.
func (v *watched) waitedInVain() units.Bytes {
	if v.Outcome == Failed {
		return v.Missing
	}
	return 0
}
