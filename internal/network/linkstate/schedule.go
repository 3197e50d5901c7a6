// Package linkstate says what state each link of a topology is in at each moment, for both engines.
package linkstate

import (
	"math"
	"sort"
	"time"

	"testbed/netns/topo"
	"testbed/units"
)

// Never is later than any trace time, yet safe to add to.
const Never = time.Duration(math.MaxInt64 / 2)

const unshaped units.Rate = math.MaxInt64

// Phase is the state of one direction of a link between two events.
type Phase struct {
	// The phase lasts from From up to, but without, Until, in trace time.
	From, Until time.Duration
	// Direction has the default Queue in place of zero.
	topo.Direction
	// Down is set while the link drops every frame.
	Down bool
	// Mean is the direction's MeanRate.
	Mean  units.Rate
	curve *curve
}

// Schedule is how one direction of a link changes with time: its phases,
// in order, from -Never to Never. Schedules makes them.
type Schedule []Phase

// Schedules gives the forward and the reverse schedule of each link of a valid topology, in the
// order of Links. The emulated links and the simulated ones both follow them.
func Schedules(t *topo.Topology) [][2]Schedule {
	curves := map[*topo.RateTrace]*curve{}
	newPhase := func(from time.Duration, d topo.Direction, down bool) Phase {
		if d.Trace != nil && curves[d.Trace] == nil {
			curves[d.Trace] = newCurve(d.Trace)
		}
		if d.Queue == 0 {
			d.Queue = defaultQueue(d)
		}
		return Phase{from, Never, d, down, d.MeanRate(), curves[d.Trace]}
	}
	links := make([][2]Schedule, len(t.Links))
	for i, l := range t.Links {
		links[i] = [2]Schedule{{newPhase(-Never, l.Forward, false)}, {newPhase(-Never, l.Reverse, false)}}
	}
	for _, e := range t.Events {
		if e.OnNode() {
			continue
		}
		for side, changed := range []topo.Direction{e.Forward, e.Reverse} {
			s := links[e.Link][side]
			last := &s[len(s)-1]
			last.Until = e.At
			next := newPhase(e.At, last.Direction, e.Action == topo.Down)
			if e.Action == topo.Change {
				next = newPhase(e.At, changed, last.Down)
			}
			links[e.Link][side] = append(s, next)
		}
	}
	return links
}

// defaultQueue is enough for one TCP flow to keep the link full: 50 ms or a
// round trip at the rate, and at least 32 frames. A link whose rate swings
// needs more, as cellular networks have, and gets half a second.
func defaultQueue(d topo.Direction) units.Bytes {
	depth := max(50*time.Millisecond, 2*d.Delay)
	if d.Trace != nil {
		depth = max(depth, 500*time.Millisecond)
	}
	return max(d.MeanRate().Bytes(depth), 32*topo.Frame)
}

// Varies reports whether the direction has a rate trace or an event.
func (s Schedule) Varies() bool { return len(s) > 1 || s[0].Trace != nil }

// At is the phase in force at trace time t. The caller must not change it.
func (s Schedule) At(t time.Duration) *Phase {
	if len(s) == 1 {
		return &s[0]
	}
	return &s[sort.Search(len(s)-1, func(i int) bool { return s[i].Until > t })]
}

// RateAt is the rate at t, and the time until which it holds. It is zero while the link
// is down, and math.MaxInt64 if the direction is not shaped.
func (s Schedule) RateAt(t time.Duration) (rate units.Rate, until time.Duration) {
	switch p := s.At(t); {
	case p.Down:
		return 0, p.Until
	case p.curve != nil:
		rate, until = p.curve.rateAt(t)
		return rate, min(until, p.Until)
	case p.Rate == 0:
		return unshaped, p.Until
	default:
		return p.Rate, p.Until
	}
}

// Finish is when a frame that starts to be sent at t has been sent. A change
// of rate applies to the rest of the frame, so no capacity is lost or gained.
// The frame ends early if the link goes down.
func (s Schedule) Finish(t time.Duration, size units.Bytes) time.Duration {
	for bits := 8 * float64(size); ; {
		rate, until := s.RateAt(t)
		if rate == unshaped || rate == 0 && s.At(t).Down {
			return t
		}
		room := float64(rate) * float64(until-t) / 1e9
		if bits <= room || until == Never {
			return t + time.Duration(bits*1e9/float64(rate)+0.5)
		}
		bits, t = bits-room, until
	}
}

// curve is a rate trace, indexed by time. Loops are counted in whole nanoseconds, so it does not drift.
type curve struct {
	steps []topo.RateStep
	ends  []time.Duration
}

func newCurve(trace *topo.RateTrace) *curve {
	c := &curve{steps: trace.Steps}
	var end time.Duration
	for _, s := range trace.Steps {
		end += s.Length
		c.ends = append(c.ends, end)
	}
	return c
}

func (c *curve) rateAt(t time.Duration) (units.Rate, time.Duration) {
	t = max(t, 0)
	inLoop := t % c.ends[len(c.ends)-1]
	i := sort.Search(len(c.ends), func(i int) bool { return c.ends[i] > inLoop })
	return c.steps[i].Rate, t - inLoop + c.ends[i]
}
