// Package stats turns one figure of repeated runs into a mean and its confidence interval.
package stats

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Confidence is the level of every interval.
const Confidence = 0.95

// Sample is one figure under each seed, in the order of the seeds.
type Sample struct {
	Values []float64
	// Err says why there are no values. It passes through arithmetic, so it needs checking only at the end.
	Err error
}

// Exact is a value that does not depend on a seed. It pairs with any sample.
func Exact(value float64) Sample { return Sample{Values: []float64{value}} }

// Combine applies a function seed by seed. Pairing by seed takes out the noise that the samples have in common.
func Combine(f func(values ...float64) float64, samples ...Sample) Sample {
	seeds := 0
	for _, s := range samples {
		if s.Err != nil {
			return s
		}
		seeds = max(seeds, len(s.Values))
	}
	combined, row := make([]float64, seeds), make([]float64, len(samples))
	for seed := range combined {
		for i, s := range samples {
			if len(s.Values) != seeds && len(s.Values) != 1 {
				return Sample{Err: errors.New("samples with different numbers of seeds cannot be paired")}
			}
			row[i] = s.Values[seed%len(s.Values)]
		}
		combined[seed] = f(row...)
	}
	return Sample{Values: combined}
}

// Minus is the paired difference.
func (s Sample) Minus(other Sample) Sample {
	return Combine(func(v ...float64) float64 { return v[0] - v[1] }, s, other)
}

// Estimate is a mean with its Student's t interval. One value has no interval, and Low and High are then the Mean.
type Estimate struct {
	Mean float64 `json:"mean"`
	Low  float64 `json:"low"`
	High float64 `json:"high"`
	N    int     `json:"n"`
}

// Estimate fails if the sample has no values, or one that is not a number.
func (s Sample) Estimate() (Estimate, error) {
	switch {
	case s.Err != nil:
		return Estimate{}, s.Err
	case len(s.Values) == 0:
		return Estimate{}, errors.New("there are no values")
	case slices.ContainsFunc(s.Values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }):
		return Estimate{}, errors.New("a value is undefined, as a ratio to zero is")
	}
	n := len(s.Values)
	if first := s.Values[0]; slices.Min(s.Values) == slices.Max(s.Values) {
		// Rounding must not give equal values a spread.
		return Estimate{first, first, first, n}, nil
	}
	mean, deviation := stat.MeanStdDev(s.Values, nil)
	t := distuv.StudentsT{Sigma: 1, Nu: float64(n - 1)}.Quantile((1 + Confidence) / 2)
	margin := t * stat.StdErr(deviation, float64(n))
	return Estimate{mean, mean - margin, mean + margin, n}, nil
}

// Margin is half of the interval's width.
func (e Estimate) Margin() float64 { return (e.High - e.Low) / 2 }

// Identical reports whether several values were all the same.
func (e Estimate) Identical() bool { return e.N > 1 && e.Low == e.High }
