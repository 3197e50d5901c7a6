package study

import (
	"testbed/internal/experiments/stats"
)

// Verdict is how a claim came out.
type Verdict string

// The verdicts.
const (
	Holds Verdict = "holds"
	// Exceeds is better than the paper's "up to" or "at least".
	Exceeds Verdict = "exceeds"
	Fails   Verdict = "FAILS"
	// Inconclusive has an interval that reaches both sides of a bound.
	Inconclusive Verdict = "inconclusive"
	// NotTestable needs something that we cannot have, such as the paper's own data.
	NotTestable Verdict = "not testable"
	// Undecided lacks our value, as when a cell failed.
	Undecided Verdict = "UNDECIDED"
)

// Rule decides a claim.
type Rule struct {
	// text has a %s for each of the bounds.
	text   string
	bounds []float64
	decide func(stats.Estimate) Verdict
}

// Above holds if the whole interval is above a bound, and fails if none of it is.
func Above(bound float64) Rule {
	return Rule{"interval above %s", []float64{bound}, func(e stats.Estimate) Verdict {
		return oneSided(e.Low > bound, e.High > bound)
	}}
}

// Below holds if the whole interval is below a bound, and fails if none of it is.
func Below(bound float64) Rule {
	return Rule{"interval below %s", []float64{bound}, func(e stats.Estimate) Verdict {
		return oneSided(e.High < bound, e.Low < bound)
	}}
}

func oneSided(all, some bool) Verdict {
	switch {
	case all:
		return Holds
	case some:
		return Inconclusive
	}
	return Fails
}

// Between holds if the mean is in a range, ends included, and fails if the whole interval is outside it.
// An interval that only reaches into the range, or that sticks out at both ends, is inconclusive.
func Between(low, high float64) Rule {
	return Rule{"mean from %s to %s", []float64{low, high}, inRange(low, high)}
}

// Near is Between for the values within a distance of one.
func Near(value, distance float64) Rule {
	return Rule{"mean within %s of %s", []float64{distance, value}, inRange(value-distance, value+distance)}
}

func inRange(low, high float64) func(stats.Estimate) Verdict {
	return func(e stats.Estimate) Verdict {
		switch {
		case e.High < low || e.Low > high:
			return Fails
		case e.Mean < low || e.Mean > high || e.Low < low && e.High > high:
			return Inconclusive
		}
		return Holds
	}
}

// UpTo is for a benefit that the paper gives as "up to" a value, and is given our best case.
// It holds within a distance of the value, and exceeds beyond that.
func UpTo(value, distance float64) Rule {
	return Rule{"mean within %s of %s, or above", []float64{distance, value}, orMore(value-distance, value+distance)}
}

// AtLeast is for a benefit that the paper gives as "at least" or "over" a value, or as a range that starts there.
// It holds from the value to the top of the range, and exceeds beyond that.
func AtLeast(value, top float64) Rule {
	return Rule{"mean from %s to %s, or above", []float64{value, top}, orMore(value, top)}
}

// AtMost is AtLeast for a cost: it holds from the value down to a bottom, and exceeds below that.
func AtMost(value, bottom float64) Rule {
	mirrored := orMore(-value, -bottom)
	return Rule{"mean from %s to %s, or below", []float64{bottom, value}, func(e stats.Estimate) Verdict {
		return mirrored(stats.Estimate{Mean: -e.Mean, Low: -e.High, High: -e.Low})
	}}
}

func orMore(low, high float64) func(stats.Estimate) Verdict {
	within := inRange(low, high)
	return func(e stats.Estimate) Verdict {
		switch {
		case e.Low > high:
			return Exceeds
		case e.Low >= low:
			return Holds
		}
		return within(e)
	}
}
