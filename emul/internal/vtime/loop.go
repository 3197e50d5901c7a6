// Package vtime runs timers and tasks in virtual time, on one goroutine's
// worth of CPU and in an order that depends on nothing but the calls made.
package vtime

import "time"

// Handler is what a timer calls.
type Handler interface{ Fire() }

// Func makes a Handler of a function.
type Func func()

// Fire calls the function.
func (f Func) Fire() { f() }

// Timer is meant to be a field of its handler, so that setting it allocates nothing. Its zero value is not set.
type Timer struct {
	handler Handler
	// heap holds the timer, at slot, while it is set.
	heap *heap
	slot int
}

// horizon parts the timers of transfers under way, which are few and often set, from the many that sleep.
const horizon = 2 * time.Second

// Loop is a virtual clock. Its zero value is at time zero.
type Loop struct {
	now time.Duration
	// near has the timers that were within the horizon when they were set, and far the others.
	near, far heap
	serial    uint64
	soon      []Handler

	current *Task
	tasks   []*Task
	spare   []*Task
	// Err is the first panic of a task, with its stack.
	Err error
}

// Now is the virtual time.
func (l *Loop) Now() time.Duration { return l.now }

// Soon calls a handler before time moves on, after those that are already waiting.
func (l *Loop) Soon(h Handler) { l.soon = append(l.soon, h) }

// Set makes a timer call a handler at a time, in place of any earlier setting.
func (l *Loop) Set(t *Timer, at time.Duration, h Handler) {
	l.serial++
	t.handler = h
	e, into := entry{max(at, l.now), l.serial, t}, &l.near
	if e.at-l.now > horizon {
		into = &l.far
	}
	if t.heap == into {
		into.place(t.slot, e)
		return
	}
	l.Cancel(t)
	t.heap = into
	into.add(e)
}

// Cancel unsets a timer, if it is set.
func (l *Loop) Cancel(t *Timer) {
	if t.heap != nil {
		t.heap.remove(t.slot)
		t.heap = nil
	}
}

// Settle calls the handlers that are waiting, and those that they add.
func (l *Loop) Settle() {
	for i := 0; i < len(l.soon); i++ {
		l.soon[i].Fire()
	}
	clear(l.soon)
	l.soon = l.soon[:0]
}

// Step fires the next timer and settles, if one is due before limit.
// Otherwise it returns false, and leaves the time as it is.
func (l *Loop) Step(limit time.Duration) bool {
	h := l.near
	if len(h) == 0 || len(l.far) > 0 && l.far[0].before(h[0]) {
		h = l.far
	}
	if len(h) == 0 || h[0].at >= limit {
		return false
	}
	next := h[0]
	l.now = next.at
	l.Cancel(next.timer)
	next.timer.handler.Fire()
	l.Settle()
	return true
}

// Advance moves the time on. No timer may be due before then.
func (l *Loop) Advance(to time.Duration) { l.now = max(l.now, to) }
