package study

import (
	"fmt"
	"slices"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/sweep"
)

// Measure is a number of ours under each seed, to be worked out once there are results.
type Measure func(*sweep.Results) stats.Sample

// Metric is a figure at a point of a grid, averaged over the axes that the point leaves open.
func Metric(grid, figure string, at sweep.At) Measure {
	return func(r *sweep.Results) stats.Sample { return r.Sample(grid, figure, at) }
}

// Exact is a value that needs no run.
func Exact(value float64) Measure {
	return func(*sweep.Results) stats.Sample { return stats.Exact(value) }
}

// Combine applies a function to measures, seed by seed.
func Combine(f func(values ...float64) float64, measures ...Measure) Measure {
	return func(r *sweep.Results) stats.Sample {
		return stats.Combine(f, Each(measures, func(m Measure) stats.Sample { return m(r) })...)
	}
}

// Minus is the paired difference.
func (m Measure) Minus(other Measure) Measure {
	return func(r *sweep.Results) stats.Sample { return m(r).Minus(other(r)) }
}

// Over is the paired ratio.
func (m Measure) Over(other Measure) Measure {
	return Combine(func(v ...float64) float64 { return v[0] / v[1] }, m, other)
}

// SavingOn is the share by which m is below a baseline: 0.4 for "40% quicker".
func (m Measure) SavingOn(baseline Measure) Measure { return Exact(1).Minus(m.Over(baseline)) }

// GainOn is the share by which m is above a baseline.
func (m Measure) GainOn(baseline Measure) Measure { return m.Over(baseline).Minus(Exact(1)) }

// Mean is the mean over the seeds, or zero if a cell is missing. It is for a Detail, which is then not shown.
func (m Measure) Mean(r *sweep.Results) float64 {
	e, _ := m(r).Estimate()
	return e.Mean
}

// Least is the smallest of the measures under each seed.
func Least(measures ...Measure) Measure {
	return Combine(func(v ...float64) float64 { return slices.Min(v) }, measures...)
}

// Greatest is the largest of the measures under each seed.
func Greatest(measures ...Measure) Measure {
	return Combine(func(v ...float64) float64 { return slices.Max(v) }, measures...)
}

// Each applies a function to each of some values, such as those of an axis.
func Each[V, T any](values []V, f func(V) T) (all []T) {
	for _, value := range values {
		all = append(all, f(value))
	}
	return all
}

// EachPair is Each for the combinations of two axes' values.
func EachPair[T any](as, bs []string, f func(a, b string) T) (all []T) {
	for _, a := range as {
		all = append(all, Each(bs, func(b string) T { return f(a, b) })...)
	}
	return all
}

// Percentages is a Detail that writes the means of measures into a sentence.
func Percentages(format string, measures ...Measure) func(*sweep.Results) string {
	return func(r *sweep.Results) string {
		return fmt.Sprintf(format, Each(measures, func(m Measure) any {
			e, err := m(r).Estimate()
			if err != nil {
				return "unknown"
			}
			return Percent(e.Mean)
		})...)
	}
}
