package abr

// The throughput rule of dash.js, with its guard against an emptying buffer, as Sabre has it:
// Spiteri, Sitaraman and Sparacio, "From Theory to Practice: Improving Bitrate Adaptation
// in the DASH Reference Player", MMSys 2018.

import "flag"

func init() {
	Register(Rule{
		Name:    "throughput",
		Summary: "the highest rung that the estimated throughput carries (dash.js)",
		Setup: func(parameters *flag.FlagSet) func() Chooser {
			safety := declareSafety(parameters)
			return func() Chooser { return &throughput{safety: *safety, trust: firstTrust} }
		},
	})
}

func declareSafety(parameters *flag.FlagSet) *float64 {
	return declare(parameters, "safety", 0.9, 0.01, 2, "the share of the estimated throughput that a rung may need")
}

// A segment may take only a share of the time in hand. The share is generous
// while a viewing starts, and shrinks with each decision.
const (
	firstTrust = 0.9
	trustDecay = 0.9
	leastTrust = 0.5
)

type throughput struct {
	safety float64
	trust  float64
}

func (t *throughput) Choose(s *State) int {
	if s.Fetched == 0 {
		t.trust = firstTrust // a seek is a new start
	}
	rate := float64(s.Throughput)
	affordable := s.highest(t.trust * (s.Buffer - s.Latency).Seconds() * rate)
	t.trust = max(t.trust*trustDecay, leastTrust)
	return min(s.fit(t.safety*rate), affordable)
}
