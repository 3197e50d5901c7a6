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

// A rule is registered from an init function. Here it plays five segments over a line of 3 Mbit/s.
func ExampleRegister() {
	spec, err := abr.Parse("stepper:enough=6s")
	if err != nil {
		fmt.Println(err)
		return
	}
	session := spec.Start()
	state := abr.State{Ladder: []units.Rate{500 * units.Kbit, units.Mbit, 2 * units.Mbit, 4 * units.Mbit}}
	state.Duration = 4 * time.Second
	for range 5 {
		state.Rung = session.Choose(&state)
		fmt.Println(state.Ladder[state.Rung])

		size := state.Ladder[state.Rung].Bytes(state.Duration)
		transfer := (3 * units.Mbit).Time(size)
		session.Observe(abr.Sample{Bytes: size, Transfer: transfer, Duration: state.Duration})
		state.Buffer = max(0, state.Buffer-transfer) + state.Duration
	}
	// Output:
	// 500 kbit/s
	// 500 kbit/s
	// 1 Mbit/s
	// 2 Mbit/s
	// 2 Mbit/s
}
