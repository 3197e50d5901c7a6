package emul

import (
	"cmp"
	"context"
	"time"

	"testbed/analysis"
	"testbed/emul/internal/sim"
	"testbed/internal/words"
	"testbed/traces"
)

// forecast is a scenario that is to run live, and the simulator's view of all that it asks for.
type forecast struct {
	*preparation
	// asked is all that the scenario asks for, live. answer and collector are its simulation.
	asked     *excerpt
	answer    *analysis.Results
	collector *analysis.Collector
	// took is the wall time of that simulation.
	took time.Duration
	// started is set while the run has a folder.
	started bool
	// excerpts remembers the last few, by a pace without its speed.
	excerpts map[Pace]*excerpt
}

// foreseeing says how to make a forecast.
type foreseeing struct {
	// began is when the budget began, and detail is set if the answer may have to be saved.
	began  time.Time
	detail bool
	// from is where the window begins, if that is known.
	from time.Duration
}

func (p *preparation) foresee(ctx context.Context, how foreseeing) (*forecast, error) {
	began := time.Now()
	run, err := p.window(ctx)
	if err != nil {
		return nil, err
	}
	options := sim.Options{Detail: how.detail, Profile: &sim.Profile{}}
	if p.budgeted() && p.From == 0 {
		options.Checkpoint = &sim.Checkpoint{At: cmp.Or(how.from, rushMinute(p.whole.Trace))}
	}
	f := &forecast{preparation: p, excerpts: map[Pace]*excerpt{}}
	f.answer, f.collector, err = p.simulate(ctx, run, options, p.overBudgetNotice(how.began))
	if err != nil {
		return nil, err
	}
	if options.Checkpoint != nil {
		p.warm.checkpoint = options.Checkpoint.Warm
	}
	f.took, p.stateful = time.Since(began), options.Profile.Stateful
	f.asked = &excerpt{reference: run, live: run, simulated: f.answer.Figures, profile: options.Profile}
	if err := f.asked.planWarming(ctx); err != nil {
		return nil, err
	}
	if p.observer.Simulated != nil && p.checkSimulable() == nil {
		p.observer.Simulated(f.answer)
	}
	return f, nil
}

func (p *preparation) budget() time.Duration { return cmp.Or(p.Budget, defaultBudget) }

// budgeted reports whether the window is ours to choose.
func (p *preparation) budgeted() bool { return !p.Full && p.For == 0 && (p.From == 0 || p.Budget > 0) }

// overBudgetNotice returns a function that says, once, if the time left of a simulation is more than the budget has.
func (p *preparation) overBudgetNotice(began time.Time) func(left time.Duration) {
	said := !p.budgeted()
	return func(left time.Duration) {
		if !said && time.Since(began)+left > p.budget() {
			said = true
			p.observer.notef("Simulating the trace will take about %v more, which is over the budget of %v. "+
				"A short live run follows. --clients N replays less of the log.", words.Roughly(left), p.budget())
		}
	}
}

// rushMinute is the start of the minute of the busiest hour in which the most viewings start.
func rushMinute(t *traces.Trace) time.Duration {
	hour, most := busiestHour(t), 0
	best := min(hour, t.Viewings[len(t.Viewings)-1].Start)
	for _, v := range t.Viewings[startingFrom(t.Viewings, hour):startingFrom(t.Viewings, hour+time.Hour)] {
		from := v.Start.Truncate(time.Second)
		if starts := startingFrom(t.Viewings, from+time.Minute) - startingFrom(t.Viewings, from); starts > most {
			best, most = from, starts
		}
	}
	return best
}

// at is the scenario with nothing left to choose.
func (f *forecast) at(pace Pace) *preparation {
	p := *f.preparation
	p.Speed, p.From, p.For, p.LiveHomes = pace.Speed, pace.From, pace.For, pace.LiveHomes
	p.SmallCopy = pace.LiveHomes > 0 && (pace.SmallCopy || p.needsCopy())
	if p.For > 0 {
		p.Budget = 0
	}
	return &p
}

// excerptAt plans a live run, unless it has just been planned.
func (f *forecast) excerptAt(ctx context.Context, pace Pace) (*excerpt, error) {
	const mostKept = 16
	pace.Speed = 0
	if pace == (Pace{From: f.From, For: f.For}) {
		return f.asked, nil
	}
	if e := f.excerpts[pace]; e != nil {
		return e, nil
	}
	e, err := f.at(pace).planExcerpt(ctx)
	if err == nil {
		err = e.planWarming(ctx)
	}
	if err != nil {
		return nil, err
	}
	if len(f.excerpts) == mostKept {
		clear(f.excerpts)
	}
	f.excerpts[pace] = e
	return e, nil
}
