package abr

// The buffer-based rule: Huang, Johari, McKeown, Trunnell and Watson, "A Buffer-Based Approach
// to Rate Adaptation", SIGCOMM 2014, in the form that Pensieve took as its baseline.

import (
	"flag"
	"time"
)

func init() {
	Register(Rule{
		Name:    "buffer",
		Summary: "a rung in proportion to the buffer, whatever the throughput (Huang and others, 2014)",
		Setup: func(parameters *flag.FlagSet) func() Chooser {
			reservoir := declare(parameters, "reservoir", 5*time.Second, 0, time.Hour,
				"the buffer below which it takes the lowest rung")
			cushion := declare(parameters, "cushion", 10*time.Second, time.Millisecond, time.Hour,
				"the further buffer over which it climbs to the top")
			return func() Chooser { return buffer{*reservoir, *cushion} }
		},
	})
}

type buffer struct{ reservoir, cushion time.Duration }

func (b buffer) Choose(s *State) int {
	filled := max(0, min(s.Buffer-b.reservoir, b.cushion))
	return int(time.Duration(len(s.Ladder)-1) * filled / b.cushion)
}
