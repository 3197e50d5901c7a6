package vtime

import (
	"fmt"
	"iter"
	"runtime/debug"
	"time"
)

// Job is the work of a task.
type Job interface{ Run() }

// Run calls the function.
func (f Func) Run() { f() }

// Group is tasks that are killed together. Its zero value is empty.
type Group struct {
	tasks  []*Task
	killed bool
}

// Task is a coroutine. When its job ends it waits for another, since making one costs far more than running one.
type Task struct {
	loop  *Loop
	job   Job
	group *Group
	index int
	timer Timer
	// wait counts the times that the task was woken, so that a second Wake does nothing.
	wait uint64

	resume func() (struct{}, bool)
	stop   func()
	yield  func(struct{}) bool
}

// killed is the panic that unwinds a task.
type killed struct{}

// Go starts a job before time moves on.
func (l *Loop) Go(g *Group, job Job) {
	if g.killed {
		return
	}
	var t *Task
	if last := len(l.spare) - 1; last >= 0 {
		t, l.spare = l.spare[last], l.spare[:last]
	} else {
		t = &Task{loop: l}
		t.resume, t.stop = iter.Pull(t.work)
		l.tasks = append(l.tasks, t)
	}
	t.job, t.group, t.index = job, g, len(g.tasks)
	g.tasks = append(g.tasks, t)
	l.Soon((*resumption)(t))
}

func (t *Task) work(yield func(struct{}) bool) {
	t.yield = yield
	for more := true; more; more = yield(struct{}{}) {
		t.runJob()
		g := t.group
		last := g.tasks[len(g.tasks)-1]
		g.tasks[t.index], last.index = last, t.index
		g.tasks, t.job = g.tasks[:len(g.tasks)-1], nil
		t.loop.spare = append(t.loop.spare, t)
	}
}

func (t *Task) runJob() {
	defer func() {
		if cause := recover(); cause != nil && cause != (killed{}) && t.loop.Err == nil {
			t.loop.Err = fmt.Errorf("a task panicked at %v: %v\n%s", t.loop.now, cause, debug.Stack())
		}
	}()
	t.job.Run()
}

type resumption Task

func (r *resumption) Fire() {
	r.wait++
	r.loop.current = (*Task)(r)
	r.resume()
	r.loop.current = nil
}

// Waker wakes a task from one Block.
type Waker struct {
	task *Task
	wait uint64
}

// Waker is for the calling task's next Block.
func (l *Loop) Waker() Waker {
	if l.current == nil {
		panic("a call that blocks was made outside a task; a scheme's factory must start one with Go")
	}
	return Waker{l.current, l.current.wait}
}

// Wake resumes the task before time moves on, unless it has been woken already, or killed.
func (w Waker) Wake() {
	if t := w.task; t != nil && t.wait == w.wait {
		t.wait++
		t.loop.Cancel(&t.timer)
		t.loop.Soon((*resumption)(t))
	}
}

// Block suspends the calling task until it is woken.
func (l *Loop) Block() {
	t := l.Waker().task
	// A killed task is on its way out, and its deferred calls cannot wait.
	if t.group.killed || !t.yield(struct{}{}) || t.group.killed {
		t.group.killed = true
		t.wait++
		l.Cancel(&t.timer)
		panic(killed{})
	}
}

// BlockUntil is Block with a time at which the task wakes by itself.
func (l *Loop) BlockUntil(at time.Duration) {
	t := l.Waker().task
	l.Set(&t.timer, at, (*resumption)(t))
	l.Block()
}

// BlockAtMost is BlockUntil for a time that is a timeout, as SetTimeout has it.
func (l *Loop) BlockAtMost(until time.Duration) {
	t := l.Waker().task
	l.SetTimeout(&t.timer, until, (*resumption)(t))
	l.Block()
}

// Kill ends a group's tasks where they are blocked, and lets no more start. It is called between tasks, with the loop settled.
func (l *Loop) Kill(g *Group) {
	g.killed = true
	for _, t := range g.tasks {
		Waker{t, t.wait}.Wake()
	}
	l.Settle()
}

// Close ends every coroutine.
func (l *Loop) Close() {
	for i := 0; i < len(l.tasks); i++ {
		l.current = l.tasks[i]
		l.tasks[i].stop()
	}
}
