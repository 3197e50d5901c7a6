package prop

import (
	"math"
	"slices"
	"testing"
	"time"

	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

// The setting of the paper's Fig. 2, with a hundredth of the segments.
func TestTheClosedFormAgreesWithTheExactOptimum(t *testing.T) {
	const segments, mean, q = 10_000, 4.5, 0.3
	var classes []class
	for i := range segments {
		classes = append(classes, class{1, math.Pow(float64(i+1), -zipf), mean})
	}
	for i, c := range optimal(classes, q) {
		if want := zipfOptimal(float64(i+1)/segments, mean, zipf, q); math.Abs(c.replicas-want) > 0.001 {
			t.Fatalf("rank %d has %v replicas by Eq. 7, and %v by Eq. 10", i+1, c.replicas, want)
		}
	}
}

func TestTheOptimumGivesNoReplicasToWhatIsTooRare(t *testing.T) {
	// Each replica halves the failures, so the first class gets two more than the second before that gets any.
	got := optimal([]class{{1, 64, 1}, {2, 16, 1}, {2, 1, 1}}, 0.5)
	has := func(c class, want float64) bool { return math.Abs(c.replicas-want) < 1e-9 }
	if !slices.EqualFunc(got, []float64{3, 1, 0}, has) {
		t.Errorf("got %v; want 3, 1 and 0 replicas", got)
	}
	if mean := (band{0.1, 0.7}).mean(got); math.Abs(mean-(0.1*3+0.4*1)/0.6) > 1e-9 {
		t.Errorf("a band across all three has %v replicas", mean)
	}
}

func TestEveryClaimAndFigureFindsItsCells(t *testing.T) {
	if testing.Short() {
		t.Skip("runs the study's grids")
	}
	const coarse = 20 * syntheticSegment
	w := &workloads{
		names: []string{web, part, userLog}, fewer: 100, crowdViewings: 2,
		segment: coarse, logSegment: coarse, spell: 8 * time.Hour,
	}
	var err error
	if w.log, err = w.generate(part, 7); err != nil {
		t.Fatal(err)
	}
	d := w.design(study.Request{Size: study.Quick, Log: &emul.Scenario{}})
	for i := range d.Grids {
		d.Grids[i].Seeds = sweep.Seeds(1)
	}
	results, err := sweep.Run(t.Context(), t.TempDir(), d.Grids...)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range d.Claims {
		if s := c.Ours(results); s.Err != nil {
			t.Errorf("%s: %v", c.Text, s.Err)
		}
	}
	if first := d.Claims[1].Judge(results); !first.Holds {
		t.Errorf("peers add nothing to a proxy: %+v", first)
	}
	for _, f := range d.Figures {
		lines, err := f.Lines(results)
		if err != nil || len(lines) < 2 {
			t.Errorf("%s has %d lines: %v", f.Name, len(lines), err)
		}
		for _, line := range lines {
			for _, point := range line.Points {
				if point.Y.Err != nil {
					t.Errorf("%s: %v", f.Name, point.Y.Err)
				}
			}
		}
	}
}
