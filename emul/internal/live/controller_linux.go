package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"testbed/analysis"
	"testbed/emul/internal/agentd"
	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/internal/clock"
	"testbed/internal/network/linkstate"
	"testbed/internal/progress"
	"testbed/internal/runs/record"
	"testbed/netns/topo"
)

const (
	// pingsPerTick keeps the watchdog from waking hundreds of agents together.
	pingsPerTick = 8
	// startedAtOnce keeps the first viewings from queueing for a CPU behind the first steps of hundreds of agents.
	startedAtOnce = 2
	// leastSkip is the shortest idle stretch, in wall time, that is worth a jump of the clock.
	leastSkip = 2 * time.Millisecond
)

// controller drives a run from one goroutine.
type controller struct {
	*fleet
	record   *Record
	options  Options
	captures *captures

	// dispatched counts the viewings that have fallen due, and playing holds the numbers of those under way.
	dispatched int
	playing    map[int]bool
	events     []topo.Event
	// lastPinged is the index of the agent that the watchdog pinged last.
	lastPinged  int
	quietPeriod quietPeriod
	// serving is set if requests come from outside the plan: the clock never jumps, and there is no end.
	serving     bool
	interrupted bool
}

// startAll starts the agents, and waits until all are ready.
func (c *controller) startAll(ctx context.Context) error {
	stage := progress.Begin(ctx, "starting the agents")
	defer stage.End()
	steps, waiting := int64(2*len(c.all)), 0
	for i, a := range c.all {
		snapshot, running := c.plan.AtStart(a.id)
		a.exitExpected = !running
		if a.exitExpected {
			continue
		}
		if c.runsCache(a.id) {
			snapshot = cmp.Or(snapshot, &host.Snapshot{})
		}
		if err := cmp.Or(c.start(a, snapshot), ctx.Err()); err != nil {
			return err
		}
		waiting++
		stage.Set(int64(i), steps)
	}
	c.flush(ctx.Done())
	watch := time.Tick(watchInterval)
	for waiting > 0 {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-watch:
			killIfHung(owing(c.all))
		case r := <-c.reports:
			if err := c.startFailure(r); err != nil {
				return err
			}
			c.handleReport(r)
			if !r.Starting {
				waiting--
			}
			stage.Set(steps-int64(waiting), steps)
		}
	}
	return nil
}

func (c *controller) startFailure(r agentd.Report) error {
	a := c.agents[r.Node]
	if hung := a.group.hung(); hung != nil {
		a = hung
	}
	log := filepath.Join(c.logs.Path(), a.name+".log")
	switch {
	case r.Fatal != "":
		return errors.New(r.Fatal)
	case r.Exit != "" && a.hung:
		return fmt.Errorf("the agent of %s hung as it started; see %s", a.name, log)
	case r.Exit != "":
		return fmt.Errorf("the agent of %s ended as it started (%s); see %s", a.name, r.Exit, log)
	}
	return nil
}

func (c *controller) setClock(t time.Duration) {
	c.record.SetClock(c.network.SetTime(t), t)
}

// wallTime is how long a stretch of trace time takes.
func (c *controller) wallTime(d time.Duration) time.Duration {
	return time.Duration(min(float64(d)/c.options.Speed, 1<<62))
}

func (c *controller) eventLoop(ctx context.Context) error {
	alarm, err := clock.NewAlarm()
	if err != nil {
		return err
	}
	defer alarm.Close()
	watch := time.Tick(watchInterval)
	c.events, c.quietPeriod = c.plan.NodeEvents(), c.newQuietPeriod()
	stage := progress.Begin(ctx, "playing")
	defer stage.End()
	c.setClock(c.plan.Start())
	for {
		now := c.network.Now()
		if err := c.dispatch(now); err != nil {
			return err
		}
		next, busy, fetching := c.pollAgents(now)
		c.flush(nil)
		wait := c.wallTime(next - now)
		quiet := c.quietRemaining()
		switch {
		case c.serving:
		case quiet > 0:
			wait = min(wait, quiet)
		case c.dispatched == len(c.plan.Trace.Viewings) && len(c.playing) == 0 && !fetching:
			return nil
		case !busy && wait > leastSkip && next != linkstate.Never:
			c.setClock(next)
			continue
		}
		wait -= c.wallTime(c.network.Now() - now)
		if err := alarm.Set(min(wait, time.Hour)); err != nil {
			return err
		}
		select {
		case r := <-c.reports:
			c.handleReport(r)
			for len(c.reports) > 0 {
				c.handleReport(<-c.reports)
			}
		case <-alarm.C:
		case <-watch:
			c.watch()
			c.showProgress(stage)
		case <-c.captures.ended.Done():
			return c.captures.stop()
		case <-c.network.Failed():
			c.interrupt("the delay line died")
			return nil
		case <-ctx.Done():
			c.interrupt("it was interrupted")
			return nil
		}
	}
}

func (c *controller) interrupt(why string) {
	c.interrupted = true
	c.record.Interrupted = why
}

// dispatch does all that is due.
func (c *controller) dispatch(now time.Duration) error {
	for {
		viewingAt, eventAt := c.nextTimes()
		switch {
		case min(viewingAt, eventAt) > now:
			return nil
		case viewingAt < eventAt:
			c.dispatched++
			c.play(c.dispatched, now)
		default:
			if err := c.applyEvent(c.events[0]); err != nil {
				return err
			}
			c.events = c.events[1:]
		}
	}
}

func (c *controller) nextTimes() (viewing, event time.Duration) {
	viewing, event = linkstate.Never, linkstate.Never
	if c.dispatched < len(c.plan.Trace.Viewings) {
		viewing = c.plan.Trace.Viewings[c.dispatched].Start
	}
	if len(c.events) > 0 {
		event = c.events[0].At
	}
	return viewing, event
}

// pollAgents wakes the agents that are due, and says when to look again and what is going on.
func (c *controller) pollAgents(now time.Duration) (next time.Duration, busy, fetching bool) {
	next, waking := min(c.nextTimes()), 0
	for _, a := range c.all {
		if !a.running {
			continue
		}
		if a.status.Due > now {
			next = min(next, a.status.Due)
		} else if a.status.Obeyed == a.sent {
			a.send(agentd.Command{})
		}
		// An agent's first tasks wait for its first command, and so does the measuring of an external cache.
		if a.sent == 0 && (a.status.Busy || c.runsCache(a.id)) && waking < startedAtOnce {
			a.send(agentd.Command{})
		}
		if a.status.Obeyed != a.sent {
			waking++
		}
		busy, fetching = busy || a.busy(), fetching || a.status.Fetching
	}
	return next, busy, fetching
}

func (c *controller) play(viewing int, now time.Duration) {
	a := c.agents[c.plan.Node(viewing)]
	switch {
	case a.exitExpected:
		c.end(viewing, now, analysis.Abandoned, plan.CauseAway)
	case !a.running:
		c.end(viewing, now, analysis.Failed, "its client's agent had died")
	default:
		c.playing[viewing] = true
		a.send(agentd.Command{Play: new(c.plan.Job(viewing))})
	}
}

func (c *controller) end(viewing int, at time.Duration, outcome analysis.Outcome, cause string) {
	c.record.End(viewing, at, record.Outcome(outcome), cause)
	delete(c.playing, viewing)
}

func (c *controller) applyEvent(e topo.Event) error {
	a := c.agents[e.Node]
	a.exitExpected = true
	if e.Action == topo.Leave {
		a.send(agentd.Command{Leave: true})
		return nil
	}
	c.crash(a)
	if e.Action == topo.Crash {
		return nil
	}
	err := c.start(a, nil)
	a.send(agentd.Command{})
	return err
}

// crash ends a node without a goodbye, and returns once its sockets are closed.
func (c *controller) crash(a *agent) {
	switch {
	case !a.running:
	case a.alone():
		c.exited(a, agentd.EndedWell)
	default:
		a.send(agentd.Command{Crash: true})
		c.awaitEnd(a)
	}
}

// awaitEnd takes reports until the agents, which have been told to end, have done so.
func (c *controller) awaitEnd(agents ...*agent) {
	c.flush(nil)
	watch := time.Tick(watchInterval)
	for _, a := range agents {
		for a.running {
			select {
			case r := <-c.reports:
				c.handleReport(r)
			case <-watch:
				killIfHung(agents)
			}
		}
	}
}

// watch kills the agents that have stopped answering, and pings a few others.
func (c *controller) watch() {
	killIfHung(owing(c.all))
	for range min(pingsPerTick, len(c.all)) {
		c.lastPinged = (c.lastPinged + 1) % len(c.all)
		if a := c.all[c.lastPinged]; a.status.Obeyed == a.sent {
			a.send(agentd.Command{})
		}
	}
}

func (c *controller) showProgress(stage *progress.Stage) {
	const steps = 1000
	now := c.network.Now()
	if c.options.Expected != nil {
		stage.Set(int64(steps*c.options.Expected(now)), steps)
	}
	if c.options.Progress != nil {
		c.options.Progress(c.dispatched-len(c.playing), len(c.plan.Trace.Viewings), now)
	}
}

// stopAll ends the agents in good order, and takes their counters.
func (c *controller) stopAll() {
	for _, a := range c.all {
		a.exitExpected = true
		a.send(agentd.Command{Stop: true})
	}
	c.awaitEnd(c.all...)
}
