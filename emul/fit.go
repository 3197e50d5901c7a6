package emul

import (
	"cmp"
	"context"
	"slices"
	"time"

	"testbed/analysis"
	"testbed/emul/internal/live"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/sim"
	"testbed/internal/analysis/measure"
	"testbed/internal/netns/kernel"
	"testbed/internal/netns/schedule"
	"testbed/internal/words"
	"testbed/units"
)

const (
	// budgetShare leaves the rest of the budget for setting up, and for a forecast that was short.
	budgetShare     = 0.8
	mostWindowTries = 8

	// A frame crossing a link, with half an ACK and seen at both ends, takes about this much disk and time to analyse.
	diskPerFrame     = 220
	analysisPerFrame = 600 * time.Nanosecond
)

// forecast is the simulator's view of a plan.
type forecast struct {
	profile sim.Profile
	figures analysis.Figures
	steps   int
}

func foresee(ctx context.Context, run *plan.Plan) (*forecast, error) {
	f := &forecast{steps: measure.StepsToStart(run.LocalAgents)}
	collector, err := sim.Run(ctx, run, sim.Options{Profile: &f.profile})
	if err != nil {
		return nil, err
	}
	f.figures = collector.Figures()
	return f, nil
}

// wallTime is how long traffic takes to emulate and analyse.
func wallTime(traffic sim.Slice, speed Speed) time.Duration {
	return time.Duration(min(float64(traffic.Busy)/float64(speed)+traffic.Frames*float64(analysisPerFrame), float64(schedule.Never)))
}

func (p *preparation) budget() time.Duration { return cmp.Or(p.Budget, defaultBudget) }

// needsWindow reports whether a run that takes so long is to be cut to the budget.
func (p *preparation) needsWindow(takes time.Duration) bool {
	return !p.Full && p.For == 0 && (p.From == 0 || p.Budget > 0) && takes > p.budget()
}

// chooseSpeed forecasts a live run of the scenario as it stands, and sets its Speed.
func (p *preparation) chooseSpeed(ctx context.Context, chooser *speedChooser) (*plan.Plan, *forecast, error) {
	emulators, err := live.Check(p.topology, p.emulator())
	if err != nil {
		return nil, nil, err
	}
	run, err := p.window(ctx)
	if err != nil {
		return nil, nil, err
	}
	f, err := foresee(ctx, run)
	if err != nil {
		return nil, nil, err
	}
	chooser.asked, chooser.topology, chooser.onLine = p.Speed, p.topology, slices.Contains(emulators, kernel.DelayLine)
	chooser.cold = chooser.cold || p.whole.External != nil
	p.Speed, err = chooser.choose(f)
	return run, f, err
}

// fit chooses what the scenario leaves open: the speed, and a window if the trace is too long for the budget.
func (p *preparation) fit(ctx context.Context) (liveRun, error) {
	var chooser speedChooser
	asked, first, err := p.chooseSpeed(ctx, &chooser)
	if err != nil {
		return liveRun{}, err
	}
	run, budget := liveRun{Plan: asked}, p.budget()
	if chooser.asked == 0 {
		run.retryUntil = time.Now().Add(budget)
	}
	chosen, whole := first, wallTime(first.profile.Total(), p.Speed)
	if p.needsWindow(whole) {
		if run.Plan, chosen, err = p.fitWindow(ctx, first, &chooser); err != nil {
			return run, err
		}
		if p.Budget = 0; chooser.cold {
			p.observer.notef(coldNote, roughly(whole), budget, p.For)
		} else {
			run.wholeTrace = &first.figures
			p.observer.notef("All of the trace would take about %v, over the budget of %v, so its busiest %v, from %v on, is emulated after a simulated warm start. --full emulates all of it.",
				roughly(whole), budget, p.For, p.From)
		}
	}
	if takes := wallTime(chosen.profile.Total(), p.Speed); run.wholeTrace != nil && takes > budget {
		p.observer.notef("No window fits: the network is so congested that the viewings under way outlast the budget. --from and --for choose a calmer one.")
	}
	run.traffic = chosen.profile.Total()
	p.observer.notef("Emulating %s on %d nodes at speed %v: about %v, and %v of captures.",
		words.Count(len(run.Trace.Viewings), "viewing"), len(p.topology.Nodes), float64(p.Speed), roughly(wallTime(run.traffic, p.Speed)),
		units.Bytes(run.traffic.Frames*diskPerFrame))
	return run, nil
}

// fitWindow sets From and For to the busiest window that fits. A busy window
// may need a lower speed than the whole trace did, and is then chosen again.
func (p *preparation) fitWindow(ctx context.Context, whole *forecast, chooser *speedChooser) (*plan.Plan, *forecast, error) {
	viewings, earliest, budget := p.whole.Trace.Viewings, p.From, time.Duration(budgetShare*float64(p.budget()))
	hasViewings := func(from, to time.Duration) bool {
		return startingFrom(viewings, max(from, earliest)+p.Warmup) < startingFrom(viewings, to)
	}
	find := busiest
	if chooser.cold {
		find = opening
	}
	for tries, allowed := 1, budget; ; tries++ {
		from, length := find(&whole.profile, func(s sim.Slice) time.Duration { return wallTime(s, p.Speed) }, allowed, hasViewings)
		p.From, p.For = max(from, earliest), max(from+length-max(from, earliest), time.Second)
		run, err := p.window(ctx)
		if err != nil {
			return nil, nil, err
		}
		f, err := foresee(ctx, run)
		if err != nil {
			return nil, nil, err
		}
		speed, err := chooser.choose(f)
		slowed := speed < p.Speed
		p.Speed = min(p.Speed, speed)
		// The window's last viewings run on past its end, which its slices did not count.
		takes := wallTime(f.profile.Total(), p.Speed)
		if err != nil || float64(takes) <= 1.1*float64(budget) || tries == mostWindowTries {
			return run, f, err
		}
		if !slowed {
			allowed = time.Duration(float64(allowed) * min(float64(budget)/float64(takes), 0.8))
		}
	}
}
