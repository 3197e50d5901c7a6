package study

import (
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
		{steady, Above(0), Holds}, {noisy, Above(0), Fails}, {steady, Below(2), Holds}, {noisy, Below(2), Fails},
		{steady, Between(0.5, 1.5), Holds}, {noisy, Between(2, 3), Fails}, {steady, Between(0, 0.5), Fails},
		{steady, Near(1.2, 0.3), Holds}, {noisy, Near(2, 0.3), Fails}, {nil, Below(2), Undecided},
	} {
		claim := Claim{Rule: c.rule, Ours: func(*sweep.Results) stats.Sample { return stats.Sample{Values: c.values} }}
		if f := claim.Judge(nil); f.Verdict != c.want || f.Holds != (c.want == Holds) {
			t.Errorf("case %d: %s with %s: %s, want %s", i, f.Ours, f.Rule, f.Verdict, c.want)
		}
	}
}

func TestIncompleteDesignIsRefused(t *testing.T) {
	for name, d := range map[string]Design{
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
