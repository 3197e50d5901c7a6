package abr

// BOLA: Spiteri, Urgaonkar and Sitaraman, "BOLA: Near-Optimal Bitrate Adaptation for Online Videos",
// INFOCOM 2016. This is the form that Sabre has: its buffer target shrinks near either end of a viewing,
// and it climbs at most one rung above what the throughput carries.

import (
	"flag"
	"math"
)

func init() {
	Register(Rule{
		Name:    "bola",
		Summary: "the rung of most utility for its bits, given the buffer (Spiteri and others, 2016)",
		Setup: func(parameters *flag.FlagSet) func() Chooser {
			gamma := declareGamma(parameters)
			return func() Chooser { return &bola{gamma: *gamma} }
		},
	})
}

func declareGamma(parameters *flag.FlagSet) *float64 {
	return declare(parameters, "gamma", 5, 0.01, 1000, "the weight of not stalling against picture quality")
}

type bola struct {
	gamma     float64   // the paper's γp
	utilities []float64 // ln(rate / lowest rate) + gamma, for each rung
}

func (b *bola) Choose(s *State) int { return b.after(s.Rung, s) }

// after chooses the rung that follows last.
func (b *bola) after(last int, s *State) int {
	rung := b.byBuffer(s)
	if rung <= last {
		return rung
	}
	carried := s.fit(float64(s.Throughput))
	return min(rung, max(last, carried+1))
}

func (b *bola) byBuffer(s *State) int {
	if b.utilities == nil {
		b.utilities = make([]float64, len(s.Ladder))
		for rung, rate := range s.Ladder {
			b.utilities[rung] = math.Log(float64(rate)/float64(s.Ladder[0])) + b.gamma
		}
	}
	duration := s.Duration.Seconds()
	fromEnd := min(s.Fetched, s.Segments-s.Segment)
	target := duration * max(3, float64(fromEnd)/2)
	if s.MaxBuffer > 0 {
		target = min(target, s.MaxBuffer.Seconds())
	}
	v := max(0, target-duration) / b.utilities[len(b.utilities)-1]

	buffer := s.Buffer.Seconds()
	best := 0
	bestScore := math.Inf(-1)
	for rung, rate := range s.Ladder {
		score := (v*b.utilities[rung] - buffer) / float64(rate)
		if score > bestScore {
			best = rung
			bestScore = score
		}
	}
	return best
}
