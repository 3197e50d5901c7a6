package study

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/sweep"
)

// Claim is a statement, and the number of ours that decides it.
// Unless it says otherwise it is the paper's, and is decided by running a scheme.
type Claim struct {
	// Text is the statement, and Paper the value as printed: "40-50%". A check of our own needs no Paper.
	Text, Paper string
	// Headline marks the paper's main claim, which is shown first.
	Headline bool
	// Own marks a check of ours, which the paper does not make.
	Own bool
	// Formula marks a claim that is decided by evaluating a formula or a model, with no scheme run.
	Formula bool
	// Untestable says why the claim cannot be decided here. It then has no Rule, and Ours, if any, is a stand-in.
	Untestable string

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

// NoBasis is the error of a Measure whose runs turn out to have nothing to compare. Its claim is then not testable.
type NoBasis string

func (reason NoBasis) Error() string { return string(reason) }

func (c Claim) check() error {
	switch {
	case c.Text == "" || c.Paper == "" && !c.Own:
		return errors.New("lacks its Text or Paper")
	case c.Headline && c.Own:
		return errors.New("is the headline, and so must be the paper's")
	case c.Untestable != "" && c.Rule.decide != nil:
		return errors.New("is not testable, and has a Rule")
	case c.Untestable == "" && (c.Ours == nil || c.Rule.decide == nil):
		return errors.New("lacks its Ours or Rule")
	}
	return nil
}

// InPercent joins lists of claims, and gives them all that Format.
func InPercent(lists ...[]Claim) []Claim {
	return Each(slices.Concat(lists...), func(c Claim) Claim {
		c.Format = Percent
		return c
	})
}

// Number writes four significant digits.
func Number(value float64) string { return significant(value, 4) }

// Percent writes 0.425 as "42.5%".
func Percent(share float64) string { return significant(100*share, 3) + "%" }

func significant(value float64, digits int) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', digits, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// Source is who makes a claim.
type Source string

// The sources.
const (
	FromPaper Source = "paper"
	OurOwn    Source = "own"
)

// Method is how a claim is decided.
type Method string

// The methods.
const (
	RunsScheme       Method = "scheme"
	EvaluatesFormula Method = "formula"
)

// Kind is what claims are grouped and counted by. It is empty in the summaries of version 0.1.0.
type Kind struct {
	Source Source `json:"source"`
	Method Method `json:"method"`
}

func (c Claim) kind() Kind {
	kind := Kind{FromPaper, RunsScheme}
	if c.Own {
		kind.Source = OurOwn
	}
	if c.Formula {
		kind.Method = EvaluatesFormula
	}
	return kind
}

// Finding is a claim that has been checked.
type Finding struct {
	Claim    string `json:"claim"`
	Paper    string `json:"paper"`
	Headline bool   `json:"headline"`
	Kind
	// Ours is the Estimate for people.
	Ours     string          `json:"ours"`
	Estimate *stats.Estimate `json:"estimate"`
	Rule     string          `json:"rule"`
	// Holds is set for the verdicts Holds and Exceeds.
	Holds   bool     `json:"holds"`
	Verdict Verdict  `json:"verdict"`
	Remarks []string `json:"remarks,omitempty"`
	// Simulated is, for a finding from packets, the simulator's for the same cells.
	Simulated *Finding `json:"simulated,omitempty"`
}

// Judge checks the claim against results.
func (c Claim) Judge(results *sweep.Results) Finding {
	if c.Format == nil {
		c.Format = Number
	}
	bounds := Each(c.Rule.bounds, func(bound float64) any { return c.Format(bound) })
	f := Finding{
		Claim: c.Text, Paper: c.Paper, Headline: c.Headline, Kind: c.kind(),
		Ours: "no value", Rule: fmt.Sprintf(c.Rule.text, bounds...), Verdict: Undecided,
	}
	if c.Untestable != "" {
		f.Verdict, f.Remarks = NotTestable, []string{c.Untestable}
	}
	if c.Ours == nil {
		return f
	}
	e, err := c.Ours(results).Estimate()
	if err != nil {
		f.Remarks = append(f.Remarks, err.Error())
	}
	switch {
	case err == nil:
		f.Estimate, f.Ours = &e, describe(e, c.Format)
	case errors.As(err, new(NoBasis)):
		f.Verdict = NotTestable
	default:
		return f
	}
	if c.Detail != nil {
		f.Remarks = append(f.Remarks, c.Detail(results))
	}
	if f.Verdict == NotTestable {
		return f
	}
	f.Verdict = c.Rule.decide(e)
	f.Holds = f.Verdict == Holds || f.Verdict == Exceeds
	if f.Verdict == Fails && c.Cause != "" {
		f.Remarks = append(f.Remarks, c.Cause)
	}
	return f
}

func describe(e stats.Estimate, format func(float64) string) string {
	switch {
	case e.Identical():
		return fmt.Sprintf("%s (the same under %d seeds)", format(e.Mean), e.N)
	case e.N > 1:
		return fmt.Sprintf("%s (%s to %s)", format(e.Mean), format(e.Low), format(e.High))
	}
	return format(e.Mean)
}

// Judge checks all claims, and returns those of each kind together: the paper's before ours, and
// runs before formulas. The headline, and so its kind, comes first.
func (d Design) Judge(results *sweep.Results) []Finding {
	if d.live != nil {
		return []Finding{d.live.judge(results)}
	}
	findings := Each(d.Claims, func(c Claim) Finding { return c.Judge(results) })
	order := []Kind{
		{FromPaper, RunsScheme}, {FromPaper, EvaluatesFormula}, {OurOwn, RunsScheme}, {OurOwn, EvaluatesFormula},
	}
	headline := slices.IndexFunc(findings, func(f Finding) bool { return f.Headline })
	if headline >= 0 {
		order = slices.Insert(order, 0, findings[headline].Kind)
	}
	place := func(f Finding) int {
		if f.Headline {
			return -1
		}
		return slices.Index(order, f.Kind)
	}
	slices.SortStableFunc(findings, func(a, b Finding) int { return place(a) - place(b) })
	return findings
}
