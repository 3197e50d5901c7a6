package loopback

import (
	"strings"
	"testing"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

func TestTheQuickStudyDecidesEveryClaim(t *testing.T) {
	if testing.Short() {
		t.Skip("runs the study's grids")
	}
	d, err := study.Study{Name: "loopback", Design: design}.Lay(study.Request{Size: study.Quick})
	if err != nil {
		t.Fatal(err)
	}
	results, err := sweep.Run(t.Context(), t.TempDir(), d.Grids...)
	if err != nil {
		t.Fatal(err)
	}
	exact := 0
	for _, claim := range d.Claims {
		finding := claim.Judge(results)
		// These formulas are exact, so the scheme is wrong if it strays from them.
		mustHold := strings.Contains(claim.Text, "e^-x") || strings.Contains(claim.Text, "repair follows") ||
			strings.Contains(claim.Text, "ratio of expectations") || claim.Headline
		if mustHold {
			exact++
		}
		if finding.Verdict == study.Undecided || mustHold && finding.Verdict == study.Fails {
			t.Errorf("%+v", finding)
		}
	}
	if exact != 5 {
		t.Errorf("%d exact formulas were checked, want 5", exact)
	}
	for _, figure := range d.Figures {
		lines, err := figure.Lines(results)
		if err != nil || len(lines) == 0 {
			t.Errorf("%s has %d lines: %v", figure.Name, len(lines), err)
		}
		for _, line := range lines {
			for _, point := range line.Points {
				if _, err := point.Y.Estimate(); err != nil {
					t.Errorf("%s, %s at %s: %v", figure.Name, line.Label, point.X, err)
				}
			}
		}
	}
}
