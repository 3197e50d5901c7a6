package study

import (
	"slices"
	"testing"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/sweep"
)

func TestNoiseCannotMakeAClaimHold(t *testing.T) {
	steady, noisy := []float64{0.9, 1, 1.1}, []float64{-2, 1, 4}
	for i, c := range []struct {
		values []float64
		rule   Rule
		want   Verdict
	}{
		{steady, Above(0), Holds}, {noisy, Above(0), Inconclusive}, {steady, Above(2), Fails},
		{[]float64{0}, Above(0), Fails},
		{steady, Below(2), Holds}, {noisy, Below(2), Inconclusive}, {steady, Below(0), Fails},
		{nil, Below(2), Undecided},
		{steady, Between(0.5, 1.5), Holds}, {noisy, Between(0.5, 1.5), Inconclusive},
		{noisy, Between(2, 3), Inconclusive},
		{steady, Between(0, 0.5), Fails}, {steady, Near(1.2, 0.3), Holds}, {steady, Near(2, 0.3), Fails},
		{steady, UpTo(0.5, 0.1), Exceeds}, {steady, UpTo(0.7, 0.1), Holds}, {steady, UpTo(2, 0.1), Fails},
		{steady, AtLeast(0.2, 0.5), Exceeds}, {steady, AtLeast(0.5, 2), Holds},
		{noisy, AtLeast(0.2, 0.5), Inconclusive},
		{steady, AtMost(3, 2), Exceeds}, {steady, AtMost(2, 0), Holds}, {steady, AtMost(0.5, 0), Fails},
	} {
		claim := Claim{Rule: c.rule, Ours: func(*sweep.Results) stats.Sample { return stats.Sample{Values: c.values} }}
		if f := claim.Judge(nil); f.Verdict != c.want || f.Holds != (c.want == Holds || c.want == Exceeds) {
			t.Errorf("case %d: %s with %s: %s, want %s", i, f.Ours, f.Rule, f.Verdict, c.want)
		}
	}
}

func TestMeasuresArePairedBySeed(t *testing.T) {
	of := func(values ...float64) Measure {
		return func(*sweep.Results) stats.Sample { return stats.Sample{Values: values} }
	}
	a, b := of(1, 6), of(4, 3)
	for i, c := range [][2]Measure{
		{a.Minus(b), of(-3, 3)}, {a.Over(b), of(0.25, 2)}, {a.SavingOn(b), of(0.75, -1)}, {a.GainOn(b), of(-0.75, 1)},
		{Least(a, b, Exact(2)), of(1, 2)}, {Greatest(a, b), of(4, 6)},
	} {
		if got, want := c[0](nil).Values, c[1](nil).Values; !slices.Equal(got, want) {
			t.Errorf("case %d: got %v, want %v", i, got, want)
		}
	}
	if got := Percentages("%s and %s", a, a.Over(Exact(0)))(nil); got != "350% and unknown" {
		t.Errorf("got %q", got)
	}
}

func TestIncompleteDesignIsRefused(t *testing.T) {
	headline := Claim{Text: "so", Paper: "yes", Headline: true, Untestable: "no data"}
	for name, d := range map[string]Design{
		"two headlines":          {Scaled: "less", Claims: []Claim{headline, headline}},
		"silent about its scale": {},
		"claim without a rule":   {Scaled: "less", Claims: []Claim{{Text: "so"}}},
		"figure in a folder":     {Scaled: "less", Figures: []Figure{{Name: "../up"}}},
		"two figures in a file":  {Scaled: "less", Figures: []Figure{{Name: "a"}, {Name: "a"}}},
	} {
		if _, err := (Study{Design: func(Request) (Design, error) { return d, nil }}).Lay(Request{Size: Quick}); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestPacketsOfARunThatIsNotValidDecideNothing(t *testing.T) {
	d := Confirmation{Figure: "hits", Claim: func(grid string) Claim {
		return Claim{Ours: Metric(grid, "hits", nil), Rule: Above(0)}
	}}.design()
	table := func(name string, status sweep.Status, hits float64) *sweep.Table {
		row := sweep.Row{Status: status, Values: sweep.Values{"hits": hits}}
		return &sweep.Table{Grid: &sweep.Grid{Name: name, Seeds: sweep.Seeds(1)}, Rows: []sweep.Row{row}}
	}
	for status, want := range map[sweep.Status]Verdict{sweep.Done: Holds, sweep.NotValid: Inconclusive} {
		results := &sweep.Results{
			Tables: []*sweep.Table{table(LiveGrid, status, 3), table(SimulatedGrid, sweep.Done, 4)},
		}
		f := d.Judge(results)[0]
		if f.Verdict != want || f.Ours != "3" || f.Simulated.Ours != "4" || f.Simulated.Verdict != Holds {
			t.Errorf("%s: %+v beside %+v", status, f, f.Simulated)
		}
		run := d.LiveRuns(results)[0]
		if run.Valid != (status == sweep.Done) || *run.Live != 3 || *run.Simulated != 4 {
			t.Errorf("%s: %+v", status, run)
		}
	}
}
