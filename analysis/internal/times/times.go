// Package times describes sets of times, in the seconds that JSON documents give.
package times

import (
	"math"
	"slices"
	"time"

	"testbed/internal/words"
)

// Seconds is a time as JSON gives it.
type Seconds float64

// Duration converts to the usual type.
func (s Seconds) Duration() time.Duration { return time.Duration(float64(s)*1e9 + 0.5) }

// Show writes a time for people.
func Show[S ~float64](s S) string { return words.Time(Seconds(s).Duration()) }

// Distribution summarises times. Percentiles are by nearest rank.
type Distribution struct {
	Mean Seconds `json:"mean"`
	P50  Seconds `json:"p50"`
	P95  Seconds `json:"p95"`
	P99  Seconds `json:"p99"`
	Max  Seconds `json:"max"`
}

// Summarize sorts times and describes them.
func Summarize(times []time.Duration) Distribution {
	if len(times) == 0 {
		return Distribution{}
	}
	slices.Sort(times)
	var sum float64
	for _, t := range times {
		sum += float64(t)
	}
	at := func(share float64) Seconds {
		return Seconds(times[int(math.Ceil(share*float64(len(times))))-1].Seconds())
	}
	mean := time.Duration(sum / float64(len(times)))
	return Distribution{Mean: Seconds(mean.Seconds()), P50: at(0.5), P95: at(0.95), P99: at(0.99), Max: at(1)}
}
