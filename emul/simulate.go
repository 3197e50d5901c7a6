package emul

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"runtime/debug"
	"slices"
	"time"

	"go.yaml.in/yaml/v3"

	"testbed/analysis"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/sample"
	"testbed/emul/internal/sim"
	"testbed/internal/fault"
	"testbed/internal/progress"
	"testbed/internal/userfile"
	"testbed/netns/topo"
)

// Simulate runs a scenario in virtual time. It needs no privileges, and the same scenario gives the same results.
func Simulate(ctx context.Context, s Scenario, observer Observer) (*analysis.Results, error) {
	if err := s.checkSimulable(); err != nil {
		return nil, err
	}
	p, err := prepare(ctx, s, observer)
	if err != nil {
		return nil, err
	}
	if s.Speed != 0 || s.LinkEmulator != "" || s.Budget != 0 || s.Full || s.Compress || s.NodesPerProcess != 0 {
		p.warnf("--speed, --link-emulator, --budget, --full, --compress and --nodes-per-process " +
			"have no effect in a simulation")
	}
	if s.Network == idealNetwork && slices.ContainsFunc(p.topology.Events, func(e topo.Event) bool { return !e.OnNode() }) {
		p.warnf("the topology's link events have no effect on an ideal network")
	}
	run, _, err := p.planReference(ctx)
	if err != nil {
		return nil, err
	}
	results, _, err := p.simulateInto(ctx, run, s.Out)
	return results, err
}

// simulateInto runs a plan, and saves it in a folder unless that is "".
func (p *preparation) simulateInto(ctx context.Context, run *plan.Plan, out string) (
	*analysis.Results, *analysis.Collector, error) {
	results, collector, err := p.simulate(ctx, run, sim.Options{Detail: out != ""}, func(time.Duration) {})
	if err != nil || out == "" {
		return results, collector, err
	}
	dir, err := p.startFolder(out)
	if err != nil {
		return nil, nil, err
	}
	defer dir.Close()
	defer progress.Begin(ctx, "writing the report").End()
	// The report's memory would otherwise come on top of that of the caches, which are no longer needed.
	const manyObjects = 100_000
	if len(run.Catalogue) >= manyObjects {
		debug.FreeOSMemory()
	}
	return results, collector, p.finishFolder(dir, collector, results)
}

// simulate runs a plan. Once it can tell, it calls estimated now and then with the wall time left.
func (p *preparation) simulate(ctx context.Context, run *plan.Plan, options sim.Options, estimated func(time.Duration)) (
	*analysis.Results, *analysis.Collector, error) {
	const settled = 2 * time.Second
	stage, began := progress.Begin(ctx, "simulating"), time.Now()
	defer stage.End()
	warned := false
	options.Ideal, options.Waits = p.Network == idealNetwork, sim.Waits{}
	options.Progress = func(ended, total int, now time.Duration) {
		stage.Set(int64(ended), int64(total))
		// An observer of a live run counts the live viewings.
		if p.observer.Progress != nil && options.Profile == nil {
			p.observer.Progress(ended, total, now)
		}
		if time.Since(began) < settled {
			return
		}
		if left, known := stage.Left(); known {
			estimated(left)
		}
		// A swamped network is slow to simulate, so the user hears of it at once.
		if limit := options.Waits.OfDefaultLink(run.Topology); limit != "" && !warned {
			warned = true
			p.observer.notef("By %v of the trace, %s.", now.Round(time.Second), limit)
		}
	}
	collector, err := sim.Run(ctx, run, options)
	if err != nil {
		return nil, nil, err
	}
	if limit := options.Waits.OfDefaultLink(run.Topology); limit != "" && !slices.Contains(p.warnings, limit) {
		p.warnf("%s", limit)
	}
	results := collector.Results(p.describe(run))
	results.Network = cmp.Or(p.Network, fluidNetwork)
	results.Warnings = append(results.Warnings, p.warnings...)
	return results, collector, nil
}

// finishFolder saves the results and then draws them. A run stands even if its report does not.
func (p *preparation) finishFolder(dir *userfile.Dir, collector *analysis.Collector, results *analysis.Results) error {
	err := collector.Save(dir.Path(), results)
	if errors.Is(err, analysis.ErrReport) {
		p.observer.notef("Warning: %v", err)
		return nil
	}
	return err
}

const scenarioFile, topologyFile = "scenario.yaml", "topology.yaml"

// startFolder makes a run's folder, with the scenario and the topology that will run it again.
func (p *preparation) startFolder(out string) (*userfile.Dir, error) {
	dir, err := userfile.NewDir(out)
	if err != nil {
		return nil, err
	}
	resolved := p.Scenario
	resolved.FormatVersion, resolved.Topology, resolved.Out, resolved.Traces = analysis.FormatVersion, topologyFile, "", slices.Clone(p.Traces)
	for i, path := range resolved.Traces {
		if absolute, err := filepath.Abs(path); err == nil && path != "-" && !sample.Is(p.Traces) {
			resolved.Traces[i] = absolute
		}
	}
	if absolute, err := filepath.Abs(p.Titles); err == nil && p.Titles != "" {
		resolved.Titles = absolute
	}
	if absolute, err := filepath.Abs(p.KeyLog); err == nil && p.KeyLog != "" {
		resolved.KeyLog = absolute
	}
	// Of two runs that chose one folder at the same moment, the one that writes this file has it.
	err = dir.WriteNew(scenarioFile, func(w io.Writer) error {
		enc := yaml.NewEncoder(w)
		enc.SetIndent(2)
		return errors.Join(enc.Encode(resolved), enc.Close())
	})
	if errors.Is(err, fs.ErrExist) {
		err = fault.Inputf("another run is writing to %s: name another folder with --out", out)
	}
	if err == nil {
		err = dir.Write(topologyFile, p.topology.WriteYAML)
	}
	if err != nil {
		dir.Close()
		return nil, err
	}
	return dir, nil
}
