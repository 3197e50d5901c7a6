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
	// slot is the timer's place in the heap, plus one.
	slot int
}

type entry struct {
	at     time.Duration
	serial uint64
	timer  *Timer
}

func (e entry) before(other entry) bool {
	return e.at < other.at || e.at == other.at && e.serial < other.serial
}

// Loop is a virtual clock. Its zero value is at time zero.
type Loop struct {
	now time.Duration
	// heap is written out because container/heap's calls would be a fifth of a simulation.
	heap   []entry
	serial uint64
	soon   []Handler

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
	e := entry{max(at, l.now), l.serial, t}
	if t.slot == 0 {
		l.heap = append(l.heap, e)
		t.slot = len(l.heap)
	}
	l.place(t.slot-1, e)
}

// Cancel unsets a timer, if it is set.
func (l *Loop) Cancel(t *Timer) {
	if t.slot == 0 {
		return
	}
	i, end := t.slot-1, len(l.heap)-1
	last := l.heap[end]
	t.slot, l.heap[end].timer, l.heap = 0, nil, l.heap[:end]
	if i < end {
		l.place(i, last)
	}
}

// place puts an entry where it belongs, starting from the vacant slot i.
func (l *Loop) place(i int, e entry) {
	h := l.heap
	for i > 0 && e.before(h[(i-1)/2]) {
		h[i] = h[(i-1)/2]
		h[i].timer.slot, i = i+1, (i-1)/2
	}
	for child := 2*i + 1; child < len(h); child = 2*i + 1 {
		if child+1 < len(h) && h[child+1].before(h[child]) {
			child++
		}
		if !h[child].before(e) {
			break
		}
		h[i] = h[child]
		h[i].timer.slot, i = i+1, child
	}
	h[i], e.timer.slot = e, i+1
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
	if len(l.heap) == 0 || l.heap[0].at >= limit {
		return false
	}
	next := l.heap[0]
	l.now = next.at
	l.Cancel(next.timer)
	next.timer.handler.Fire()
	l.Settle()
	return true
}

// Advance moves the time on. No timer may be due before then.
func (l *Loop) Advance(to time.Duration) { l.now = max(l.now, to) }
