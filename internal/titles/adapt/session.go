// Package adapt puts a bit-rate rule to work. A player calls [Parse] once, and [Spec.Start] for each viewing.
// It tells the [Session] of each segment that arrives, and asks it which rung to fetch next.
package adapt

import (
	"time"

	"testbed/agents/abr"
	"testbed/units"
)

// A request is abandoned as dash.js does it, in Sabre's account.
const (
	abandonGrace  = 500 * time.Millisecond // how long any request is given
	abandonLate   = 1.8                    // the multiple of its playing time that a segment may take
	abandonSafety = 0.9                    // the share of the request's own rate that the lower rung may need
)

// Session is one viewing's estimates and Chooser. It is for one goroutine at a time.
type Session struct {
	chooser  abr.Chooser
	abandons bool
	seen     estimator
}

// Start begins a viewing. Under "log" the Session only estimates: Choose returns the State's Rung.
func (s Spec) Start() *Session {
	session := &Session{abandons: s.abandon}
	if s.Adaptive() {
		session.chooser = s.newChooser()
	}
	return session
}

// Sample is what a player measured of one segment's arrival.
type Sample struct {
	Bytes units.Bytes
	// Latency runs from the request to the first byte, and Transfer from there to the last. Either may be 0.
	Latency, Transfer time.Duration
	// Duration is the segment's playing time.
	Duration time.Duration
}

// Observe adds a sample to the estimates. One of no bytes says nothing.
func (s *Session) Observe(sample Sample) {
	if sample.Bytes > 0 {
		s.seen.add(sample)
	}
}

// Throughput is the present estimate, or 0 before the first sample.
func (s *Session) Throughput() units.Rate { return s.seen.throughput }

// Choose fills in the state's estimates, and returns the rung of the next segment.
// That is the lowest until there is a sample, and is always on the ladder.
func (s *Session) Choose(state *abr.State) int {
	s.inform(state)
	rung := 0
	switch {
	case s.chooser == nil:
		rung = state.Rung
	case len(state.Samples) > 0 && len(state.Ladder) > 1:
		rung = s.chooser.Choose(state)
	}
	return max(0, min(rung, len(state.Ladder)-1))
}

func (s *Session) inform(state *abr.State) {
	state.Throughput = s.seen.throughput
	state.Latency = s.seen.latency
	state.Samples = s.seen.samples[len(s.seen.samples)-s.seen.count:]
}

// Progress describes a request that is under way.
type Progress struct {
	Rung int
	// Bytes have arrived, of Size.
	Bytes, Size units.Bytes
	// Elapsed is the time since the request, and Latency the part of it before the first byte.
	Elapsed, Latency time.Duration
}

// Abandons says whether Abandon can ever say yes, so that a player need not watch its requests otherwise.
func (s *Session) Abandons() bool { return s.abandons }

// Abandon says whether to give up the request for the state's Segment, and for which lower rung.
// It does so after 500 ms, if the request looks like taking over 1.8 times the segment's playing
// time, and the rung that fits the request's own rate has a segment smaller than what remains.
func (s *Session) Abandon(state *abr.State, p Progress) (lower int, yes bool) {
	flowing := p.Elapsed - p.Latency
	if !s.abandons || p.Elapsed < abandonGrace || p.Bytes <= 0 || flowing <= 0 {
		return p.Rung, false
	}
	rate := bits(p.Bytes) / flowing.Seconds()
	remaining := p.Size - p.Bytes
	if p.Elapsed.Seconds()+bits(remaining)/rate <= abandonLate*state.Duration.Seconds() {
		return p.Rung, false
	}
	s.inform(state)
	lower = fit(state, abandonSafety*rate)
	if lower >= p.Rung || state.Size(state.Segment, lower) >= remaining {
		return p.Rung, false
	}
	return lower, true
}

// fit is the highest rung whose segment would arrive within its playing time at rate, in bits a second.
func fit(state *abr.State, rate float64) int {
	budget := rate * (state.Duration - state.Latency).Seconds()
	rung := len(state.Ladder) - 1
	for rung > 0 && float64(state.Ladder[rung])*state.Duration.Seconds() > budget {
		rung--
	}
	return rung
}

// SafeUntil is the time after the request before which Abandon will say no, even if no
// more bytes come. A player need not ask sooner.
func (s *Session) SafeUntil(state *abr.State, p Progress) time.Duration {
	allowed := abandonLate*float64(state.Duration) - float64(p.Latency)
	return max(abandonGrace, p.Latency+time.Duration(allowed*float64(p.Bytes)/float64(p.Size)))
}

func bits(size units.Bytes) float64 { return 8 * float64(size) }
