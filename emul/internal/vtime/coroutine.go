package vtime

import (
	"fmt"
	"iter"
	"runtime/debug"
)

// coroutine runs a task, or drives the loop, and then waits to be used again: making one costs far more than using one.
type coroutine struct {
	loop *Loop
	// task is nil if it is to drive.
	task *Task

	resume func() (struct{}, bool)
	stop   func()
	yield  func(struct{}) bool
}

func (l *Loop) idleCoroutine() *coroutine {
	c := l.idle.Take()
	if c.loop == nil {
		c.loop = l
		c.resume, c.stop = iter.Pull(c.work)
		l.coroutines = append(l.coroutines, c)
	}
	return c
}

func (c *coroutine) work(yield func(struct{}) bool) {
	c.yield = yield
	for more := true; more; more = yield(struct{}{}) {
		if c.task != nil {
			c.run(c.task)
		} else {
			c.drive()
		}
		c.loop.idle.Put(c)
	}
}

// Run settles and calls step in turn, until step reports false or something has panicked.
//
// It does so on a coroutine, and begins each task right there, so a task that never blocks costs no switch.
// One that blocks keeps that coroutine, and another drives on.
func (l *Loop) Run(step func() bool) {
	for l.step = step; l.step != nil; {
		l.driver = l.idleCoroutine()
		l.driver.resume()
		l.current = nil
	}
}

func (c *coroutine) drive() {
	l := c.loop
	defer func() {
		if cause := recover(); cause != nil {
			l.fail("the simulation", cause)
			l.step, l.driver = nil, nil
		}
	}()
	for l.driver == c {
		h := l.nextSoon()
		if r, resumes := h.(*resumption); resumes && r.coroutine == nil {
			r.wait++
			c.run((*Task)(r))
		} else if h != nil {
			h.Fire()
		} else if l.Err != nil || !l.step() {
			l.step, l.driver = nil, nil
		}
	}
}

// run does a task's job to its end.
func (c *coroutine) run(t *Task) {
	l := c.loop
	c.task, t.coroutine, l.current = t, c, t
	t.runJob()
	c.task, t.coroutine, l.current = nil, nil, nil
	t.retire()
}

// fail keeps the first panic. It is called while that unwinds.
func (l *Loop) fail(who string, cause any) {
	if l.Err == nil {
		l.Err = fmt.Errorf("%s panicked at %v: %v\n%s", who, l.now, cause, debug.Stack())
	}
}

// Close ends every coroutine.
func (l *Loop) Close() {
	for _, c := range l.coroutines {
		l.current = c.task
		c.stop()
	}
}
