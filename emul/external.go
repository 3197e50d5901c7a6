package emul

import (
	"testbed/emul/internal/external"
	"testbed/emul/internal/store"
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
		p.scheme.Segment, p.whole.Settings.Block = 0, store.WholeObject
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
