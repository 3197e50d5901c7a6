package study

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/sweep"
)

// Claim is a statement of the paper, and the number of ours that decides it.
type Claim struct {
	// Text is the statement, and Paper the value as printed: "40-50%".
	Text, Paper string
	// Ours is usually a paired difference or ratio of two measures.
	Ours Measure
	Rule Rule
	// Format writes our value and the rule's bounds: Percent, or a metrics.Kind's Format. The default is Number.
	Format func(float64) string
	// Detail, if not nil, adds what a number cannot say, such as a ranking.
	Detail func(*sweep.Results) string
	// Cause is what is known of why the claim fails. It is shown only when it does.
	Cause string
}

// InPercent joins lists of claims, and gives them all that Format.
func InPercent(lists ...[]Claim) []Claim {
	return Each(slices.Concat(lists...), func(c Claim) Claim {
		c.Format = Percent
		return c
	})
}

// Rule decides a claim.
type Rule struct {
	// Text has a %s for each of the Bounds.
	Text   string
	Bounds []float64
	Holds  func(stats.Estimate) bool
}

// Above holds if the whole interval is above a bound, so noise alone cannot make it hold.
func Above(bound float64) Rule {
	return Rule{"interval above %s", []float64{bound}, func(e stats.Estimate) bool { return e.Low > bound }}
}

// Below holds if the whole interval is below a bound.
func Below(bound float64) Rule {
	return Rule{"interval below %s", []float64{bound}, func(e stats.Estimate) bool { return e.High < bound }}
}

// Between holds if the mean is in a range, ends included. A wide interval that merely touches the range does not do.
func Between(low, high float64) Rule {
	return Rule{"mean from %s to %s", []float64{low, high}, func(e stats.Estimate) bool { return e.Mean >= low && e.Mean <= high }}
}

// Near holds if the mean is within a distance of a value.
func Near(value, distance float64) Rule {
	return Rule{"mean within %s of %s", []float64{distance, value}, func(e stats.Estimate) bool { return math.Abs(e.Mean-value) <= distance }}
}

// Number writes four significant digits.
func Number(value float64) string { return significant(value, 4) }

// Percent writes 0.425 as "42.5%".
func Percent(share float64) string { return significant(100*share, 3) + "%" }

func significant(value float64, digits int) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', digits, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// Verdict is how a claim came out.
type Verdict string

// The verdicts. A claim is Undecided if our value is missing, as when a cell failed.
const (
	Holds     Verdict = "holds"
	Fails     Verdict = "FAILS"
	Undecided Verdict = "UNDECIDED"
)

// Finding is a claim that has been checked.
type Finding struct {
	Claim string `json:"claim"`
	Paper string `json:"paper"`
	// Ours is the Estimate for people.
	Ours     string          `json:"ours"`
	Estimate *stats.Estimate `json:"estimate"`
	Rule     string          `json:"rule"`
	Holds    bool            `json:"holds"`
	Verdict  Verdict         `json:"verdict"`
	Remarks  []string        `json:"remarks,omitempty"`
}

// Judge checks the claim against results.
func (c Claim) Judge(results *sweep.Results) Finding {
	format := c.Format
	if format == nil {
		format = Number
	}
	var bounds []any
	for _, bound := range c.Rule.Bounds {
		bounds = append(bounds, format(bound))
	}
	f := Finding{Claim: c.Text, Paper: c.Paper, Rule: fmt.Sprintf(c.Rule.Text, bounds...), Verdict: Undecided}
	e, err := c.Ours(results).Estimate()
	if err != nil {
		f.Ours, f.Remarks = "no value", []string{err.Error()}
		return f
	}
	f.Estimate, f.Ours = &e, format(e.Mean)
	if e.Identical() {
		f.Ours += fmt.Sprintf(" (the same under %d seeds)", e.N)
	} else if e.N > 1 {
		f.Ours += fmt.Sprintf(" (%s to %s)", format(e.Low), format(e.High))
	}
	if c.Detail != nil {
		f.Remarks = append(f.Remarks, c.Detail(results))
	}
	f.Holds, f.Verdict = c.Rule.Holds(e), Holds
	if !f.Holds {
		f.Verdict = Fails
		if c.Cause != "" {
			f.Remarks = append(f.Remarks, c.Cause)
		}
	}
	return f
}
