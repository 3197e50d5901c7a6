package emul

import (
	"cmp"
	"context"
	"iter"

	"testbed/internal/emul/backstage"
	"testbed/internal/fault"
)

func (engines) CommonPace(ctx context.Context, scenarios iter.Seq[Scenario], note func(string)) (backstage.Pace, error) {
	observer := Observer{Note: note}
	var chooser speedChooser
	longest, whole, speed, err := survey(ctx, scenarios, &chooser, func(*Scenario) {})
	if err != nil {
		return backstage.Pace{}, err
	}
	p, budget, takes := longest, longest.budget(), wallTime(whole.profile.Total(), speed)
	if !p.needsWindow(takes) {
		observer.notef("Each run goes at speed %v, and takes up to about %v.", float64(speed), roughly(takes))
		return backstage.Pace{Speed: float64(speed), From: p.From, For: p.For}, nil
	}
	p.Speed, chooser.topology = speed, p.topology
	if _, _, err := p.fitWindow(ctx, whole, &chooser); err != nil {
		return backstage.Pace{}, err
	}
	_, _, speed, err = survey(ctx, scenarios, &chooser, func(s *Scenario) { s.From, s.For, s.Budget = p.From, p.For, 0 })
	if err != nil {
		return backstage.Pace{}, err
	}
	pace := backstage.Pace{Speed: float64(min(speed, p.Speed)), From: p.From, For: p.For}
	if chooser.cold {
		observer.notef(coldNote, roughly(takes), budget, pace.For)
		return pace, nil
	}
	observer.notef("All of the trace would take up to %v a run, over the budget of %v, so each run emulates the same %v, from %v on, at speed %v, after a simulated warm start. --full emulates all of it.",
		roughly(takes), budget, pace.For, pace.From, pace.Speed)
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
