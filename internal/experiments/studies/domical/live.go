package domical

import (
	"fmt"
	"slices"
	"time"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/traces"
	"testbed/units"
)

const (
	// The caches settle in simulated rounds, and then each device opens two replayed rounds.
	settlingRounds, liveRounds = 300, 2 * devices
	// Clips are shorter, and both their bit rates and the links slower, so that a host carries the rounds.
	shorter, slower = 80, 10
)

func live() (study.Confirmation, error) {
	workloads := &rounds{count: settlingRounds + liveRounds, change: shrink}
	return study.Confirmation{
		Scaled: fmt.Sprintf("%d rounds after %d simulated ones, under one seed; clips are %d times shorter, "+
			"and clips and links %d times slower", liveRounds, settlingRounds, shorter, slower),
		Notes: []string{
			"Waits must be long for a short run to resolve them. So the caches hold 10% of the repository, " +
				"and a stream takes all of its path (reserve=path). The skew is 0.73 and alpha 0.",
			"So few rounds show whether packets agree with the simulator, and not how large the gain is.",
		},
		Grid: sweep.Grid{
			Axes:  []sweep.Axis{study.Axis("scheme", "", domical, dcoord)},
			Build: func(c sweep.Cell, s *sweep.Setup) error { return buildLive(workloads, c, s) },
		},
		Figure: latency,
		Claim: func(grid string) study.Claim {
			return study.Claim{
				Text: "Domical starts sooner than DCOORD", Paper: "by 40-50% (figure 1a)", Headline: true,
				Rule: study.Above(0), Format: study.Percent,
				Ours: latencyOf(grid, domical, nil).SavingOn(latencyOf(grid, dcoord, nil)),
			}
		},
	}, nil
}

func buildLive(workloads *rounds, c sweep.Cell, s *sweep.Setup) error {
	c.At = c.At.With("reserve", "path").With("cache", "10%")
	if err := build(reconstruction, workloads, c, s); err != nil {
		return err
	}
	viewings := s.Workload.Viewings
	// The time between a round's devices shrinks with the clips.
	for round := range slices.Chunk(viewings, devices) {
		for i := range round {
			round[i].Start = round[0].Start + (round[i].Start-round[0].Start)/shorter
		}
	}
	s.From, s.Warmup = viewings[len(viewings)-liveRounds*devices].Start-time.Second, 0
	for i := range s.Net.Links {
		s.Net.Links[i].Forward.Rate /= slower
		s.Net.Links[i].Reverse.Rate /= slower
	}
	return nil
}

func shrink(w *traces.Workload) {
	w.Duration /= shorter
	w.Bitrates = study.Each(w.Bitrates, func(rate units.Rate) units.Rate { return rate / slower })
	w.Lengths = study.Each(w.Lengths, func(l traces.LengthRange) traces.LengthRange {
		return traces.LengthRange{Min: l.Min / shorter, Max: l.Max / shorter}
	})
}
