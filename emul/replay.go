package emul

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"testbed/analysis"
	"testbed/emul/internal/live"
	"testbed/internal/fault"
	"testbed/internal/runs/record"
	"testbed/internal/userfile"
	"testbed/internal/words"
	"testbed/netns"
)

// Init must be the first call in the main function, or TestMain, of a program
// that makes live runs. In the processes that such a run starts, it does not return.
func Init() {
	live.RunRole()
	netns.Init()
}

// Elevate returns nil if the program may build networks. If it may not, Elevate
// runs the same command line again in a user namespace and exits with its
// status, so call it before anything that must not happen twice.
func Elevate() error { return netns.Elevate() }

// Replay runs a scenario through real namespaces, and computes its results
// from the packets. s.Out must name a folder for them. If the context ends
// during the run, the results cover what was captured, and are marked Partial.
// If the live part fails, the folder still gets the simulator's answer, marked as such.
func Replay(ctx context.Context, s Scenario, observer Observer) (*analysis.Results, error) {
	a, err := replayAlone(ctx, s, s.Out, observer)
	if err != nil {
		return nil, err
	}
	return a.results, nil
}

func replayAlone(ctx context.Context, s Scenario, out string, observer Observer) (a *attempt, err error) {
	if s.Out == "" {
		return nil, fault.Inputf("a live run needs a folder for its captures")
	}
	series := Series{Runs: 1, Scenario: func(int) (Scenario, error) { return s, nil }, Began: time.Now(), alone: true}
	pace, err := series.Pace(ctx, observer)
	if err == nil {
		a, err = series.replay(ctx, 0, pace, out, observer)
	}
	f := series.forecasts[0]
	if err == nil || f == nil || fault.IsInput(err) || f.checkSimulable() != nil {
		return a, err
	}
	if f.saveAnswer(out, err) != nil {
		return nil, err
	}
	if errors.Is(err, errNotAnalysed) {
		return &attempt{results: f.answer}, nil
	}
	observer.notef("The simulated answer is in %s", out)
	return nil, err
}

// saveAnswer puts the simulator's answer in the place of a live run's.
func (f *forecast) saveAnswer(out string, cause error) error {
	f.answer.Valid, f.answer.Partial = false, errors.Is(cause, context.Canceled)
	why := "not valid: these figures are simulated, since the live run "
	switch {
	case errors.Is(cause, errNotAnalysed):
		why += "was interrupted before its packets were analysed, which 'testbed analyze' can still do"
	case f.answer.Partial:
		why += "was interrupted"
	default:
		why += "failed (" + cause.Error() + ")"
	}
	f.answer.Warnings = slices.Insert(f.answer.Warnings, 0, why)
	open := f.startFolder
	if f.started {
		open = userfile.OpenDir
	}
	dir, err := open(out)
	if err != nil {
		return err
	}
	defer dir.Close()
	return f.finishFolder(dir, f.collector, f.answer)
}

// attempt is one try at a live run.
type attempt struct {
	// preparation is the scenario at the try's pace.
	*preparation
	*excerpt
	results   *analysis.Results
	collector *analysis.Collector
}

// retry plans another try, or returns nil if there is no time for one.
type retry func(advised Speed) *estimate

// emulate makes a live run and saves it. While the host does not keep up, it asks for another try.
func (f *forecast) emulate(ctx context.Context, e *estimate, out string, again retry) (*attempt, error) {
	const mostAttempts = 3
	var discarded []Speed
	for {
		a := &attempt{preparation: f.at(e.Pace), excerpt: e.excerpts[0]}
		for _, speed := range discarded {
			a.warnf("a try at speed %v was not valid, and was discarded", float64(speed))
		}
		dir, err := f.capture(ctx, a, out)
		if err != nil {
			return nil, err
		}
		defer dir.Close()
		if err := a.analyse(ctx, out); err != nil {
			return nil, err
		}
		e = nil
		if a.results.AdvisedSpeed > 0 && len(discarded)+1 < mostAttempts {
			e = again(Speed(a.results.AdvisedSpeed))
		}
		if e == nil || ctx.Err() != nil {
			return a, a.finishFolder(dir, a.collector, a.results)
		}
		discarded = append(discarded, a.Speed)
		f.observer.notef("The host did not keep up at speed %v; trying %s at speed %v.",
			float64(a.Speed), words.Count(e.viewings, "viewing"), float64(e.Speed))
		err = dir.Remove(live.CapturesFolder, live.LogsFolder, record.File, topologyFile, scenarioFile)
		if err != nil {
			return nil, err
		}
		f.started = false
	}
}

// capture runs the plan, and returns the folder with its captures and its record.
func (f *forecast) capture(ctx context.Context, a *attempt, out string) (dir *userfile.Dir, err error) {
	run := a.describe(a.live)
	run.Emulated = a.sentence(a.excerpt)
	// The model's figures are not passed off as those of somebody's program.
	if a.checkSimulable() == nil {
		run.WindowSimulated = &a.simulated
		if a.For != f.For || a.LiveHomes > 0 && f.For == 0 {
			run.WholeTrace = &f.answer.Figures
		}
	}
	described := live.NewRecord(run, &a.live.Workload, a.Player != "")
	described.Warnings = a.warnings
	// The simulator knows nothing of the playlists of the user's player, nor of its own work.
	if !described.OwnPlayer {
		described.ExpectedStartup = a.simulated.StartupLatency.Mean.Duration()
	}
	options := live.Options{
		Options:  netns.Options{Speed: float64(a.Speed), Seed: a.Seed, Emulator: a.LinkEmulator, ReceiveOffload: true},
		Compress: a.Compress, Progress: a.observer.Progress, Expected: a.profile.Passed, MostStored: a.mostStored(),
		NodesPerProcess: a.NodesPerProcess,
	}
	// What reading and simulating left behind would otherwise be collected during the run, beside its capture rings.
	debug.FreeOSMemory()
	err = live.Run(ctx, a.live, options, described, func() (_ *userfile.Dir, err error) {
		dir, err = a.startFolder(out)
		f.started = err == nil
		return dir, err
	})
	if err == nil {
		err = described.Save(out)
	}
	if err != nil && dir != nil {
		dir.Close()
	}
	return dir, err
}

var errNotAnalysed = fmt.Errorf("the captures were not analysed: %w", context.Canceled)

// analyse goes on for a moment after an interrupt, which is enough for a short run's figures.
func (a *attempt) analyse(ctx context.Context, out string) (err error) {
	const grace = 500 * time.Millisecond
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })
	defer stop()
	a.results, a.collector, err = analysis.AnalyzeRun(lasting, out)
	if err != nil && lasting.Err() != nil {
		return errNotAnalysed
	}
	return err
}
