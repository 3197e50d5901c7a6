package host

import (
	"slices"
	"time"

	"testbed/agents"
)

// Waker ends one wait of one task. It does nothing once that wait is over.
type Waker interface {
	comparable
	Wake()
}

// Scheduler is what an engine supplies for signals.
type Scheduler[W Waker] interface {
	// Waker is for the calling task's next Block.
	Waker() W
	// Block suspends the calling task until it is woken, or a positive timeout has passed.
	Block(w W, timeout time.Duration)
}

type signal[W Waker] struct {
	scheduler Scheduler[W]
	waiting   []W
}

// NewSignal makes a signal for the tasks of one node.
func NewSignal[W Waker](s Scheduler[W]) agents.Signal { return &signal[W]{scheduler: s} }

func (s *signal[W]) Wait(timeout time.Duration) bool {
	me := s.scheduler.Waker()
	s.waiting = append(s.waiting, me)
	s.scheduler.Block(me, timeout)
	i := slices.Index(s.waiting, me)
	if i >= 0 {
		s.waiting = slices.Delete(s.waiting, i, i+1)
	}
	return i < 0
}

func (s *signal[W]) Notify() {
	for _, waiter := range s.waiting {
		waiter.Wake()
	}
	s.waiting = nil
}
