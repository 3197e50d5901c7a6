package abr_test

import (
	"flag"
	"fmt"
	"time"

	"testbed/agents/abr"
	"testbed/units"
)

// stepper moves one rung at a time: up while it has enough in hand and the next rung fits, down when its own does not.
type stepper struct{ enough time.Duration }

func (r stepper) Choose(s *abr.State) int {
	switch {
	case s.Ladder[s.Rung] > s.Throughput:
		return s.Rung - 1
	case s.Buffer >= r.enough && s.Rung+1 < len(s.Ladder) && s.Ladder[s.Rung+1] <= s.Throughput:
		return s.Rung + 1
	}
	return s.Rung
}

func init() {
	abr.Register(abr.Rule{
		Name:    "stepper",
		Summary: "one rung at a time",
		Setup: func(parameters *flag.FlagSet) func() abr.Chooser {
			enough := parameters.Duration("enough", 10*time.Second, "the buffer that it needs to climb")
			return func() abr.Chooser { return stepper{*enough} }
		},
	})
}

// A rule is a plain function of the state, so it is tested without a player. Here the line carries 3 Mbit/s.
func ExampleChooser() {
	var rule abr.Chooser = stepper{enough: 6 * time.Second}
	state := abr.State{
		Ladder:     []units.Rate{500 * units.Kbit, units.Mbit, 2 * units.Mbit, 4 * units.Mbit},
		Throughput: 3 * units.Mbit, Duration: 4 * time.Second,
	}
	for range 5 {
		state.Rung = rule.Choose(&state)
		fmt.Println(state.Ladder[state.Rung])

		transfer := state.Throughput.Time(state.Ladder[state.Rung].Bytes(state.Duration))
		state.Buffer = max(0, state.Buffer-transfer) + state.Duration
	}
	// Output:
	// 500 kbit/s
	// 500 kbit/s
	// 1 Mbit/s
	// 2 Mbit/s
	// 2 Mbit/s
}
