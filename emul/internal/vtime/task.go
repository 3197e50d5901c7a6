package vtime

import "time"

// Job is the work of a task.
type Job interface{ Run() }

// Run calls the function.
func (f Func) Run() { f() }

// Group is tasks that are killed together. Its zero value is empty.
type Group struct {
	tasks  []*Task
	killed bool
}

// Task is a job that may block.
type Task struct {
	loop  *Loop
	job   Job
	group *Group
	index int
	timer Timer
	// wait counts the times that the task was woken, so that a second Wake does nothing.
	wait uint64
	// coroutine is nil until the job begins.
	coroutine *coroutine
}

// killed is the panic that unwinds a task.
type killed struct{}

// Go starts a job before time moves on.
func (l *Loop) Go(g *Group, job Job) {
	if g.killed {
		return
	}
	t := l.spareTasks.Take()
	t.loop, t.job, t.group, t.index = l, job, g, len(g.tasks)
	g.tasks = append(g.tasks, t)
	l.Soon((*resumption)(t))
}

func (t *Task) runJob() {
	defer func() {
		if cause := recover(); cause != nil && cause != (killed{}) {
			t.loop.fail("a task", cause)
		}
	}()
	t.job.Run()
}

func (t *Task) retire() {
	g := t.group
	last := g.tasks[len(g.tasks)-1]
	g.tasks[t.index], last.index = last, t.index
	g.tasks, t.job = g.tasks[:len(g.tasks)-1], nil
	t.loop.spareTasks.Put(t)
}

type resumption Task

func (r *resumption) Fire() {
	t, l := (*Task)(r), r.loop
	t.wait++
	c := t.coroutine
	if c == nil {
		c = l.idleCoroutine()
		c.task = t
	}
	l.current = t
	c.resume()
	l.current = nil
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
	if l.driver == t.coroutine {
		l.driver = nil
	}
	// A killed task is on its way out, and its deferred calls cannot wait.
	if t.group.killed || !t.coroutine.yield(struct{}{}) || t.group.killed {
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
