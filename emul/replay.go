package emul

import (
	"cmp"
	"context"
	"time"

	"testbed/analysis"
	"testbed/emul/internal/live"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/sim"
	"testbed/internal/analysis/manifest"
	"testbed/internal/analysis/measure"
	"testbed/internal/analysis/metrics"
	"testbed/internal/fault"
	"testbed/internal/netns/kernel"
	"testbed/internal/userfile"
)

// Init must be the first call in the main function, or TestMain, of a program
// that makes live runs. In the processes that such a run starts, it does not return.
func Init() { live.RunRole() }

// Elevate returns nil if the program may build networks. If it may not, Elevate
// runs the same command line again in a user namespace and exits with its
// status, so call it before anything that must not happen twice.
func Elevate() error { return live.Elevate() }

// Replay runs a scenario through real namespaces, and computes its results
// from the packets. s.Out must name a folder for them. If the context ends
// during the run, the results cover what was captured, and are marked Partial.
func Replay(ctx context.Context, s Scenario, observer Observer) (*analysis.Results, error) {
	p, run, err := prepareLive(ctx, s, observer)
	if err != nil {
		return nil, err
	}
	results, _, err := p.emulate(ctx, run, s.Out)
	return results, err
}

// liveRun is a plan, and the forecast for the whole trace if the plan is a window that was chosen to fit the budget.
type liveRun struct {
	*plan.Plan
	wholeTrace *analysis.Figures
	traffic    sim.Slice
	// retryUntil is when a second try at a lower speed must be over. It is zero if the speed was asked for.
	retryUntil time.Time
}

func prepareLive(ctx context.Context, s Scenario, observer Observer) (*preparation, liveRun, error) {
	switch {
	case s.Out == "":
		return nil, liveRun{}, fault.Inputf("a live run needs a folder for its captures")
	case s.Network == idealNetwork:
		return nil, liveRun{}, fault.Inputf("--network ideal is a model of the simulator's: use 'testbed simulate'")
	}
	p, err := prepare(s, observer)
	if err != nil {
		return nil, liveRun{}, err
	}
	run, err := p.fit(ctx)
	return p, run, err
}

func (p *preparation) emulator() kernel.Emulator {
	return cmp.Or(kernel.Emulator(p.LinkEmulator), kernel.Auto)
}

// emulate makes a live run and saves it. If the speed was ours to choose and proves too high, it tries a lower one.
func (p *preparation) emulate(ctx context.Context, run liveRun, out string) (*analysis.Results, *metrics.Collector, error) {
	for {
		dir, err := p.capture(ctx, run, out)
		if err != nil {
			return nil, nil, err
		}
		defer dir.Close()
		results, collector, err := measure.Run(out)
		if err != nil {
			return nil, nil, err
		}
		slower := Speed(measure.RoundSpeed(max(float64(p.Speed)/2.5, 1)))
		if !measure.Overloaded(results) || slower >= p.Speed || time.Now().Add(wallTime(run.traffic, slower)).After(run.retryUntil) {
			return results, collector, p.finishFolder(dir, collector, results)
		}
		p.warnf("a try at speed %v was not valid, and was discarded", float64(p.Speed))
		p.observer.notef("The host did not keep up at speed %v; trying %v.", float64(p.Speed), float64(slower))
		p.Speed = slower
		if err := dir.Remove(live.CapturesFolder, live.LogsFolder, manifest.File, topologyFile, scenarioFile); err != nil {
			return nil, nil, err
		}
	}
}

// capture runs the plan, and returns the folder with its captures and its manifest.
func (p *preparation) capture(ctx context.Context, run liveRun, out string) (dir *userfile.Dir, err error) {
	described := manifest.New(p.describe(run.Plan), &run.Workload)
	described.Run.WholeTrace, described.Warnings = run.wholeTrace, p.warnings
	described.OwnPlayer = p.Player != ""
	options := live.Options{Options: kernel.Options{Speed: float64(p.Speed), Seed: p.Seed, Emulator: p.emulator()}, Compress: p.Compress, Progress: p.observer.Progress}
	err = live.Run(ctx, run.Plan, options, described, func() (_ *userfile.Dir, err error) {
		dir, err = p.startFolder(out)
		return dir, err
	})
	if err == nil {
		err = described.Save(dir)
	}
	if err != nil && dir != nil {
		dir.Close()
	}
	return dir, err
}

// roughly rounds a time for a sentence.
func roughly(d time.Duration) time.Duration {
	if d >= 10*time.Minute {
		return d.Round(time.Minute)
	}
	return max(d.Round(time.Second), time.Second)
}
