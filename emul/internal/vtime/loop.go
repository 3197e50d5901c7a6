// Package vtime runs timers and tasks in virtual time, on one goroutine's
// worth of CPU and in an order that depends on nothing but the calls made.
package vtime

import (
	"time"

	"testbed/internal/spare"
)

// Handler is what a timer calls.
type Handler interface{ Fire() }

// Func makes a Handler of a function.
type Func func()

// Fire calls the function.
func (f Func) Fire() { f() }

// Timer is meant to be a field of its handler, so that setting it allocates nothing. Its zero value is not set.
type Timer struct {
	handler Handler
	// A timer that is set is in one of the loop's lists, at slot.
	in   list
	slot int
}

type list uint8

const (
	unset list = iota
	near
	far
	timeouts
)

// horizon parts the timers of transfers under way, which are few and often set, from the many that sleep.
const horizon = 2 * time.Second

// Loop is a virtual clock. Its zero value is at time zero.
type Loop struct {
	now time.Duration
	// The near heap has the timers that were within the horizon when they were set, and the far one the others.
	heaps    [far + 1]heap
	timeouts queue
	serial   uint64
	// soon has been called up to called.
	called int
	soon   []Handler

	current    *Task
	spareTasks spare.Pile[Task]
	coroutines []*coroutine
	idle       spare.Pile[coroutine]
	// step is that of Run, and driver the coroutine that is calling it.
	step   func() bool
	driver *coroutine
	// Err is the first panic, with its stack.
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
	e, into := entry{max(at, l.now), l.serial, t}, near
	if e.at-l.now > horizon {
		into = far
	}
	if t.in == into {
		l.heaps[into].place(t.slot, e)
		return
	}
	l.Cancel(t)
	t.in = into
	l.heaps[into].add(e)
}

// SetTimeout is Set, but quicker for a timer that is later than the others so set, and likely to be cancelled.
func (l *Loop) SetTimeout(t *Timer, at time.Duration, h Handler) {
	l.Cancel(t)
	if q := &l.timeouts; at < l.now || !q.empty() && at < q.entries[len(q.entries)-1].at {
		l.Set(t, at, h)
		return
	}
	l.serial++
	t.handler, t.in = h, timeouts
	l.timeouts.add(entry{at, l.serial, t})
}

// Cancel unsets a timer, if it is set.
func (l *Loop) Cancel(t *Timer) {
	if t.in != unset {
		l.remove(t)
	}
}

func (l *Loop) remove(t *Timer) {
	if t.in == timeouts {
		l.timeouts.remove(t.slot)
	} else {
		l.heaps[t.in].remove(t.slot)
	}
	t.in = unset
}

// Settle calls the handlers that are waiting, and those that they add.
func (l *Loop) Settle() {
	for h := l.nextSoon(); h != nil; h = l.nextSoon() {
		h.Fire()
	}
}

func (l *Loop) nextSoon() Handler {
	if l.called == len(l.soon) {
		l.called, l.soon = 0, l.soon[:0]
		return nil
	}
	l.called++
	return l.soon[l.called-1]
}

// Step fires the next timer if one is due before limit, and settles unless Run is about to.
// Otherwise it returns false, and leaves the time as it is.
func (l *Loop) Step(limit time.Duration) bool {
	next := entry{at: limit}.orFirstOf(l.heaps[near]).orFirstOf(l.heaps[far])
	next = next.orFirstOf(l.timeouts.entries[l.timeouts.head:])
	if next.timer == nil {
		return false
	}
	l.now = next.at
	l.remove(next.timer)
	next.timer.handler.Fire()
	if l.step == nil {
		l.Settle()
	}
	return true
}

// Advance moves the time on. No timer may be due before then.
func (l *Loop) Advance(to time.Duration) { l.now = max(l.now, to) }
