package abr

// RobustMPC: Yin, Jindal, Sekar and Sinopoli, "A Control-Theoretic Approach for Dynamic Adaptive
// Video Streaming over HTTP", SIGCOMM 2015, with Pensieve's linear QoE as its objective.
// Our samples leave out latency, so a plan adds the estimate of it to each request.

import (
	"flag"
	"math"

	"testbed/units"
)

func init() {
	Register(Rule{
		Name:    "mpc",
		Summary: "the first step of the plan with the best linear QoE (RobustMPC; Yin and others, 2015)",
		Setup: func(parameters *flag.FlagSet) func() Chooser {
			horizon := declare(parameters, "horizon", 5, 1, 8, "the segments in a plan")
			stall := declare(parameters, "stall", 4.3, 0, 1e6, "the cost of a second stalled, in Mbit/s")
			change := declare(parameters, "switch", 1.0, 0, 1e6, "the cost of changing the rate by 1 Mbit/s")
			return func() Chooser { return &mpc{horizon: *horizon, stallCost: *stall, switchCost: *change} }
		},
	})
}

// forecastSamples is how many samples a forecast averages, and how many past forecasts are checked.
const forecastSamples = 5

// forecast is the harmonic mean of the latest samples, lowered by the worst of its recent errors.
func forecast(samples []units.Rate) float64 {
	worst := 0.0
	for i := max(1, len(samples)-forecastSamples); i < len(samples); i++ {
		actual := float64(samples[i])
		worst = max(worst, math.Abs(harmonicMean(samples[:i])-actual)/actual)
	}
	return harmonicMean(samples) / (1 + worst)
}

func harmonicMean(samples []units.Rate) float64 {
	latest := samples[max(0, len(samples)-forecastSamples):]
	sum := 0.0
	for _, rate := range latest {
		sum += 1 / float64(rate)
	}
	return float64(len(latest)) / sum
}

// mpc finds the best plan by branch and bound. Times are in seconds, and rates and scores in Mbit/s.
//
// A plan stalls for at least as long as its downloads outlast the playing time in hand and to come.
// So at any price for a second, up to the cost of a stall, what the rest of a plan can score is at most
// the best that it could do by paying that price for each second of download, plus the worth of that
// playing time. That best takes no account of the buffer, and so is quickly found for every step and rung.
type mpc struct {
	horizon               int
	stallCost, switchCost float64

	rates    []float64
	options  []option // for each step, each rung
	steps    int
	duration float64
	fullest  float64 // the most that is in hand when a request is made
	prices   bounds
	best     float64 // the score to beat
}

// bounds holds a figure for each of a few prices.
type bounds [4]float64

// option is one rung at one step of a plan.
type option struct {
	download float64
	// rest bounds what the later steps score after this one, but for the worth of the buffer that it leaves.
	rest bounds
}

// tie is the difference in score below which plans are equal. Of equal plans, the one that starts higher wins.
const tie = 1e-7

func (m *mpc) Choose(s *State) int {
	m.prepare(s)
	last := max(0, min(s.Rung, len(m.rates)-1))
	buffer := s.Buffer.Seconds()
	m.best = m.bestSteady(last, buffer) - 2*tie
	return max(0, m.search(0, last, buffer, 0))
}

// search tries the plans that go on from a step with the score so far.
// It returns that step's rung in the best of them, or -1 if none beats m.best.
func (m *mpc) search(step, last int, buffer, score float64) int {
	chosen := -1
	options := m.at(step)
	for rung := len(options) - 1; rung >= 0; rung-- {
		o := &options[rung]
		gain, left := m.fetch(o, last, rung, buffer)
		total := score + gain
		if step == m.steps-1 {
			if total > m.best+tie {
				m.best = total
				chosen = rung
			}
			continue
		}
		if m.promising(o, total, left) && m.search(step+1, rung, left, total) >= 0 {
			chosen = rung
		}
	}
	return chosen
}

// fetch scores one step, and gives the buffer at the next request.
func (m *mpc) fetch(o *option, last, rung int, buffer float64) (gain, left float64) {
	gain = m.rates[rung] - m.switchCost*math.Abs(m.rates[rung]-m.rates[last])
	left = buffer - o.download
	if left < 0 {
		gain += m.stallCost * left
		left = 0
	}
	left += m.duration
	if left > m.fullest {
		left = m.fullest
	}
	return gain, left
}

func (m *mpc) promising(o *option, score, buffer float64) bool {
	needed := m.best + tie - score
	for i := range m.prices {
		if o.rest[i]+m.prices[i]*buffer <= needed {
			return false
		}
	}
	return true
}

// bestSteady is the best score of the plans that keep to one rung, which gives the search a good start.
func (m *mpc) bestSteady(last int, buffer float64) float64 {
	best := math.Inf(-1)
	for rung := range m.rates {
		score, left := m.fetch(&m.at(0)[rung], last, rung, buffer)
		for step := 1; step < m.steps; step++ {
			var gain float64
			gain, left = m.fetch(&m.at(step)[rung], rung, rung, left)
			score += gain
		}
		best = max(best, score)
	}
	return best
}

func (m *mpc) at(step int) []option {
	return m.options[step*len(m.rates):][:len(m.rates)]
}

// prepare works out every option's download time and bounds.
func (m *mpc) prepare(s *State) {
	if m.rates == nil {
		m.options = make([]option, m.horizon*len(s.Ladder))
		m.rates = make([]float64, len(s.Ladder))
		for rung, rate := range s.Ladder {
			m.rates[rung] = float64(rate) / float64(units.Mbit)
		}
	}
	m.steps = max(1, min(m.horizon, s.Segments-s.Segment))
	m.duration = s.Duration.Seconds()
	m.fullest = math.Inf(1)
	if s.MaxBuffer > 0 {
		m.fullest = max(0, (s.MaxBuffer - s.Duration).Seconds())
	}

	rate := forecast(s.Samples)
	latency := s.Latency.Seconds()
	for step := range m.steps {
		options := m.at(step)
		for rung := range options {
			options[rung] = option{download: latency + 8*float64(s.Size(s.Segment+step, rung))/rate}
		}
	}

	// Any prices give the same plan. The tightest are near the one at which a higher rung just pays for its time.
	even := rate / float64(units.Mbit) / max(m.duration, 1e-4) // A segment may have no length.
	m.prices = bounds{0, min(0.7*even, m.stallCost), min(1.1*even, m.stallCost), m.stallCost}
	for step := m.steps - 2; step >= 0; step-- {
		for i := range m.prices {
			m.bound(step, i)
		}
	}
}

// bound fills in a step's bounds at one price, from those of the next step.
func (m *mpc) bound(step, i int) {
	options := m.at(step)
	next := m.at(step + 1)
	price := m.prices[i]
	gained := m.duration
	if step+1 == m.steps-1 {
		gained = 0 // the last segment's playing time comes too late to help
	}
	for rung := range options {
		options[rung].rest[i] = m.rates[rung] + price*(gained-next[rung].download) + next[rung].rest[i]
	}
	// The cost of a switch adds up along the ladder, so a pass each way finds the best rung to go to.
	for rung := 1; rung < len(options); rung++ {
		down := options[rung-1].rest[i] - m.switchCost*(m.rates[rung]-m.rates[rung-1])
		options[rung].rest[i] = max(options[rung].rest[i], down)
	}
	for rung := len(options) - 2; rung >= 0; rung-- {
		up := options[rung+1].rest[i] - m.switchCost*(m.rates[rung+1]-m.rates[rung])
		options[rung].rest[i] = max(options[rung].rest[i], up)
	}
}
