package abr

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"testbed/units"
)

// bruteForce scores every plan, and returns the best score of those that begin with each rung.
func bruteForce(m *mpc, s *State) []float64 {
	rate := forecast(s.Samples)
	steps := min(m.horizon, s.Segments-s.Segment)
	best := make([]float64, len(s.Ladder))
	for rung := range best {
		best[rung] = math.Inf(-1)
	}
	for plan := range int(math.Pow(float64(len(s.Ladder)), float64(steps))) {
		first := plan % len(s.Ladder)
		last := s.Rung
		buffer := s.Buffer.Seconds()
		score := 0.0
		for step := range steps {
			rung := plan % len(s.Ladder)
			plan /= len(s.Ladder)
			download := s.Latency.Seconds() + 8*float64(s.Size(s.Segment+step, rung))/rate
			score += float64(s.Ladder[rung]) / 1e6
			score -= m.stallCost * max(0, download-buffer)
			score -= m.switchCost * math.Abs(float64(s.Ladder[rung]-s.Ladder[last])) / 1e6
			buffer = min(max(0, buffer-download)+s.Duration.Seconds(), (s.MaxBuffer - s.Duration).Seconds())
			last = rung
		}
		best[first] = max(best[first], score)
	}
	return best
}

func TestMPCEqualsBruteForce(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for trial := range 1500 {
		s := State{
			Segments:  1 + random.IntN(12),
			Duration:  time.Duration(1+random.IntN(6)) * time.Second,
			MaxBuffer: time.Duration(6+random.IntN(30)) * time.Second,
			Latency:   time.Duration(random.IntN(300)) * time.Millisecond,
		}
		rate := units.Rate(0)
		for range 2 + random.IntN(5) {
			rate += units.Rate(1+random.IntN(20)) * 100 * units.Kbit
			s.Ladder = append(s.Ladder, rate)
		}
		s.Rung = random.IntN(len(s.Ladder))
		s.Buffer = time.Duration(random.Float64() * float64(s.MaxBuffer-s.Duration))
		s.Samples = []units.Rate{units.Rate(float64(rate) * (0.05 + 1.2*random.Float64()))}
		spread := float64(trial % 2) // sizes that are all nominal make many ties
		var sizes []units.Bytes
		for range s.Segments {
			for _, rate := range s.Ladder {
				scale := 1 + spread*(random.Float64()-0.5)
				sizes = append(sizes, units.Bytes(scale*float64(rate.Bytes(s.Duration))))
			}
		}
		s.Size = func(position, rung int) units.Bytes { return sizes[position*len(s.Ladder)+rung] }
		m := &mpc{horizon: 5, stallCost: 4.3, switchCost: 1}
		if trial%3 == 0 {
			m = &mpc{horizon: 1 + random.IntN(5), stallCost: 10 * random.Float64(), switchCost: 3 * random.Float64()}
		}

		scores := bruteForce(m, &s)
		want := len(scores) - 1
		for rung := want; rung >= 0; rung-- {
			if scores[rung] > scores[want]+tie {
				want = rung
			}
		}
		if got := m.Choose(&s); got != want {
			t.Fatalf("trial %d: rung %d, want %d, of the scores %v", trial, got, want, scores)
		}
	}
}

func TestForecastIsLoweredByItsWorstRecentError(t *testing.T) {
	for _, c := range []struct {
		samples []units.Rate
		want    float64
	}{
		{[]units.Rate{600}, 600},
		{[]units.Rate{600, 300}, 400.0 / 2},
		{[]units.Rate{300, 600}, 400 / 1.5},
		{[]units.Rate{200, 200, 200, 200, 200, 100, 100, 100, 100, 100}, 100.0 / 2},
	} {
		if got := forecast(c.samples); math.Abs(got-c.want) > 1e-9 {
			t.Errorf("%d: forecast %v, want %v", c.samples, got, c.want)
		}
	}
}
