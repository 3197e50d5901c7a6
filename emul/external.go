package emul

import (
	"time"

	"testbed/emul/internal/external"
	"testbed/emul/internal/sim"
	"testbed/internal/agents/store"
	"testbed/internal/fault"
)

// chooseExternal completes the plan of a run whose proxies are not ours.
func (p *preparation) chooseExternal() error {
	if p.Scheme != external.Name {
		return nil
	}
	if p.From > 0 {
		return fault.Inputf("--from needs a warm start, and an external cache cannot be filled from a simulation: " +
			"start at the beginning, and leave the first viewings out of the figures with --warmup")
	}
	program, err := external.Choose(p.Set)
	if err != nil {
		return fault.Input(err)
	}
	if p.whole.External, p.whole.Settings.Policy = program, defaultPolicy; !program.Slices() {
		p.scheme.Segment, p.whole.Settings.Segment = 0, store.WholeObject
	}
	if program.Caveat != "" {
		p.warnf("%s", program.Caveat)
	}
	return nil
}

// checkSimulable refuses to pass a model's figures off as those of somebody's program.
func (s *Scenario) checkSimulable() error {
	if s.Player != "" {
		return fault.Inputf("--player runs a real program, which cannot be simulated: run it live")
	}
	if s.Scheme == external.Name {
		return fault.Inputf("the scheme external runs a real program, which cannot be simulated: run it live, or simulate the scheme proxy for an ideal LRU cache")
	}
	return nil
}

// opening is the longest stretch from the start whose cost fits a budget. It takes one slice even if that does not fit.
func opening(profile *sim.Profile, cost func(sim.Slice) time.Duration, budget time.Duration, starts func(from, to time.Duration) bool) (from, length time.Duration) {
	var sum sim.Slice
	for _, slice := range profile.Slices {
		if sum.Busy, sum.Frames = sum.Busy+slice.Busy, sum.Frames+slice.Frames; cost(sum) > budget && starts(0, length) {
			break
		}
		length += profile.SliceLength
	}
	return 0, length
}

// coldNote explains the window of a run that cannot be warmed.
const coldNote = "All of the trace would take about %v, over the budget of %v. An external cache cannot be given a warm start, so the first %v is emulated. --full emulates all of it."
