package adapt

import (
	"math"
	"time"

	"testbed/units"
)

// estimator follows throughput and latency as Sabre does: each is averaged
// with a short and a long half-life, and the gloomier average counts.
type estimator struct {
	rates, delays averages
	throughput    units.Rate
	latency       time.Duration
	samples       [10]units.Rate // the last count of them are set
	count         int
}

// instant is the least time that anything is taken to last. A segment from the player's
// own node, or over an ideal network, would otherwise have an infinite rate and no weight.
const instant = 100 * time.Microsecond

func (e *estimator) add(s Sample) {
	transfer := max(s.Transfer, instant)
	rate := bits(s.Bytes) / transfer.Seconds()
	short, long := e.rates.add(rate, transfer)
	e.throughput = toRate(min(short, long))

	short, long = e.delays.add(float64(max(s.Latency, 0)), max(s.Duration, instant))
	e.latency = time.Duration(math.Round(max(short, long)))

	copy(e.samples[:], e.samples[1:])
	e.samples[len(e.samples)-1] = toRate(rate)
	e.count = min(e.count+1, len(e.samples))
}

// toRate rounds to a rate that a rule can divide by.
func toRate(bitsPerSecond float64) units.Rate {
	return units.Rate(max(1, min(math.Round(bitsPerSecond), 1e18)))
}

// averages is a pair of means, with half-lives of 3 s and 8 s.
type averages struct{ short, long average }

func (a *averages) add(value float64, weight time.Duration) (short, long float64) {
	return a.short.add(value, weight.Seconds()/3), a.long.add(value, weight.Seconds()/8)
}

// average is an exponentially weighted mean. Dividing by the weight so far takes out its start from zero.
type average struct{ sum, weight float64 }

// add counts a value for so many half-lives, and returns the mean.
func (a *average) add(value, halfLives float64) float64 {
	kept := math.Exp(-math.Ln2 * halfLives)
	a.sum = kept*a.sum + (1-kept)*value
	a.weight = kept*a.weight + (1 - kept)
	return a.sum / a.weight
}
