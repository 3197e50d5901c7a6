package incentives

import (
	"slices"
	"testing"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

func TestOnlyTheTwoMisprintedSuppliesFail(t *testing.T) {
	if testing.Short() {
		t.Skip("runs the study's grids")
	}
	d, err := study.Study{Design: design}.Lay(study.Request{Size: study.Quick})
	if err != nil {
		t.Fatal(err)
	}
	results, err := sweep.Run(t.Context(), t.TempDir(), d.Grids...)
	if err != nil {
		t.Fatal(err)
	}
	var failed []string
	for _, claim := range d.Claims {
		if finding := claim.Judge(results); !finding.Holds {
			failed = append(failed, finding.Paper+" by "+finding.Ours)
		}
	}
	if want := []string{"0, 26, 0, 12, 25 by 2", "13, 21, 0, 13, 20 by 1"}; !slices.Equal(failed, want) {
		t.Errorf("these failed: %q, want %q", failed, want)
	}
	for _, f := range d.Figures {
		lines, err := f.Lines(results)
		if err != nil || len(lines) < 4 || lines[0].Points[0].Y.Err != nil {
			t.Errorf("the figure %s has the lines %v, %v", f.Name, lines, err)
		}
	}
}
