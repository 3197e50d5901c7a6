// Package progress lets long work say how far it has come, to a Meter that travels in its context.
package progress

import (
	"context"
	"math"
	"sync/atomic"
	"time"
)

type scopeKey struct{}

// scope is what a context carries.
type scope struct {
	meter  *Meter
	prefix string
}

// With returns a context whose stages show on the meter, or on none if it is nil.
func With(ctx context.Context, m *Meter) context.Context {
	return context.WithValue(ctx, scopeKey{}, scope{meter: m})
}

// Within returns a context whose stages are named as parts of a larger job.
func Within(ctx context.Context, job string) context.Context {
	s, _ := ctx.Value(scopeKey{}).(scope)
	s.prefix += job + ": "
	return context.WithValue(ctx, scopeKey{}, s)
}

// Stage is one piece of work. It works without a meter too, and is safe for concurrent use.
type Stage struct {
	name  string
	meter *Meter
	began time.Time
	// done holds the bits of a share from 0 to 1.
	done atomic.Uint64
}

// Begin starts a stage, which the caller must End. Its name is a verb, such as "reading".
func Begin(ctx context.Context, name string) *Stage {
	in, _ := ctx.Value(scopeKey{}).(scope)
	s := &Stage{name: in.prefix + name, meter: in.meter, began: time.Now()}
	if s.meter != nil {
		s.meter.add(s)
	}
	return s
}

// Set says how much of the work is done, in any unit. A total of zero is unknown.
func (s *Stage) Set(done, total int64) {
	if total > 0 {
		s.done.Store(math.Float64bits(min(float64(done)/float64(total), 1)))
	}
}

// End takes the stage off the meter. It may be called more than once.
func (s *Stage) End() {
	if s.meter != nil {
		s.meter.remove(s)
	}
}

func (s *Stage) share() float64 { return math.Float64frombits(s.done.Load()) }

// Left is the time that the rest would take at the pace so far. It is unknown until a hundredth is done.
func (s *Stage) Left() (left time.Duration, known bool) {
	share := s.share()
	if share < 0.01 {
		return 0, false
	}
	return time.Duration(float64(time.Since(s.began)) * (1 - share) / share), true
}
