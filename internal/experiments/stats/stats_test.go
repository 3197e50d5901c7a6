package stats

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"
)

func of(values ...float64) Sample { return Sample{Values: values} }

func TestIntervalIsStudents(t *testing.T) {
	// The tables give t = 12.706 for one degree of freedom and 2.776 for four.
	for margin, sample := range map[float64]Sample{12.706: of(2, 4), 2.776 * math.Sqrt(0.5): of(1, 2, 3, 4, 5)} {
		if e, err := sample.Estimate(); err != nil || e.Mean != 3 || math.Abs(e.Margin()-margin) > 0.001 {
			t.Errorf("%v: %+v (%v), want 3 +- %.3f", sample.Values, e, err, margin)
		}
	}
}

func TestIntervalCoversTheMeanAsOftenAsItSays(t *testing.T) {
	const trials = 4000
	random, covered := rand.New(rand.NewPCG(1, 2)), 0.0
	for range trials {
		if e, _ := of(random.NormFloat64(), random.NormFloat64(), random.NormFloat64()).Estimate(); e.Low < 0 && e.High > 0 {
			covered++
		}
	}
	if math.Abs(covered/trials-Confidence) > 0.015 {
		t.Errorf("%.3f of the intervals cover the mean", covered/trials)
	}
}

func TestPairingTakesOutCommonNoise(t *testing.T) {
	if e, _ := of(15, 55, 95).Minus(of(10, 50, 90)).Estimate(); e.Mean != 5 || !e.Identical() {
		t.Errorf("adding 5 to everything adds %+v", e)
	}
	if e, _ := of(0.1).Estimate(); e.Identical() || e.Margin() != 0 {
		t.Errorf("one value gives %+v", e)
	}
}

func TestWhatIsUndefinedHasNoEstimate(t *testing.T) {
	for name, sample := range map[string]Sample{
		"empty": {}, "ratio to zero": of(1, math.Inf(1)), "unpaired": of(1, 2).Minus(of(1, 2, 3)),
		"missing": of(1).Minus(Sample{Err: errors.New("a cell failed")}), "paired with nothing": of(1).Minus(Sample{}),
	} {
		if e, err := sample.Estimate(); err == nil {
			t.Errorf("%s: got %+v", name, e)
		}
	}
}
