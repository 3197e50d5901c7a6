package emul

import (
	"cmp"
	"context"
	"iter"
	"time"

	"testbed/internal/fault"
	"testbed/traces"
)

// ReadTrace returns the scenario's viewings. Runs that are given them as their Workload need not read the log again.
func (s Scenario) ReadTrace() (*traces.Trace, error) { return s.readTrace() }

// Check says what is wrong with a scenario, its trace or its topology, without running it.
func (s Scenario) Check() error {
	p, err := prepare(s, Observer{})
	if err == nil {
		_, err = p.stretch()
	}
	return err
}

// Pace is what Replay chooses if a scenario leaves it open: the speed, and the window that fits the budget.
type Pace struct {
	Speed     Speed
	From, For time.Duration
}

// Fix returns the scenario with nothing left for Replay to choose.
func (p Pace) Fix(s Scenario) Scenario {
	s.Speed, s.From, s.For, s.Budget, s.Full = p.Speed, p.From, p.For, 0, p.From == 0 && p.For == 0
	return s
}

// CommonPace chooses one pace for live runs that are to be compared: the lowest
// speed that any of them needs, and the window in which the longest fits its
// budget. The scenarios must agree in Speed, From, For, Warmup, Budget and Full.
// Those that cannot run are passed over, unless none can. The sequence is read more than once.
func CommonPace(ctx context.Context, scenarios iter.Seq[Scenario], observer Observer) (Pace, error) {
	var chooser speedChooser
	longest, whole, speed, err := survey(ctx, scenarios, &chooser, func(*Scenario) {})
	if err != nil {
		return Pace{}, err
	}
	p, budget, takes := longest, longest.budget(), wallTime(whole.profile.Total(), speed)
	if !p.needsWindow(takes) {
		observer.notef("Each run goes at speed %v, and takes up to about %v.", float64(speed), roughly(takes))
		return Pace{speed, p.From, p.For}, nil
	}
	p.Speed, chooser.topology = speed, p.topology
	if _, _, err := p.fitWindow(ctx, whole, &chooser); err != nil {
		return Pace{}, err
	}
	_, _, speed, err = survey(ctx, scenarios, &chooser, func(s *Scenario) { s.From, s.For, s.Budget = p.From, p.For, 0 })
	if err != nil {
		return Pace{}, err
	}
	pace := Pace{min(speed, p.Speed), p.From, p.For}
	if chooser.cold {
		observer.notef(coldNote, roughly(takes), budget, pace.For)
		return pace, nil
	}
	observer.notef("All of the trace would take up to %v a run, over the budget of %v, so each run emulates the same %v, from %v on, at speed %v, after a simulated warm start. --full emulates all of it.",
		roughly(takes), budget, pace.For, pace.From, float64(pace.Speed))
	return pace, nil
}

// survey forecasts each scenario, and returns the one that takes longest at the lowest of their speeds.
func survey(ctx context.Context, scenarios iter.Seq[Scenario], chooser *speedChooser, change func(*Scenario)) (longest *preparation, its *forecast, lowest Speed, err error) {
	var firstErr error
	for s := range scenarios {
		change(&s)
		p, f, speed, err := foreseeLive(ctx, s, chooser)
		if ctx.Err() != nil {
			return nil, nil, 0, ctx.Err()
		}
		if firstErr = cmp.Or(firstErr, err); err != nil {
			continue
		}
		lowest = min(cmp.Or(lowest, speed), speed)
		if longest == nil || wallTime(f.profile.Total(), lowest) > wallTime(its.profile.Total(), lowest) {
			longest, its = p, f
		}
	}
	if longest == nil {
		return nil, nil, 0, cmp.Or(firstErr, fault.Inputf("there is no scenario to choose a pace for"))
	}
	return longest, its, lowest, nil
}

func foreseeLive(ctx context.Context, s Scenario, chooser *speedChooser) (*preparation, *forecast, Speed, error) {
	p, err := prepare(s, Observer{})
	if err != nil {
		return nil, nil, 0, err
	}
	_, f, err := p.chooseSpeed(ctx, chooser)
	return p, f, p.Speed, err
}
