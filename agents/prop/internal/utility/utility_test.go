package utility

import (
	"math"
	"testing"
	"time"

	"testbed/agents/prop/internal/pack"
)

func accessed(part uint32, seconds ...time.Duration) (h History) {
	for _, at := range seconds {
		h.Add(at*time.Second, part)
	}
	return h
}

func TestPopularity(t *testing.T) {
	four := accessed(Whole, 100, 150, 220, 300)
	for _, c := range []struct {
		name    string
		history History
		at      time.Duration
		want    float64
	}{
		{"four accesses in 200 s", four, 300, 4.0 / 200},
		{"unchanged for the mean interval", four, 350, 4.0 / 200},
		{"a quarter after four intervals", four, 500, 4.0 / 200 / 4},
		{"half-viewed counts half", accessed(Whole/2, 100, 150, 220, 300), 300, 2.0 / 200},
		{"seen once in 1000 s", accessed(Whole, 1000), 1001, 1.0 / 1000},
		{"seen once, long ago", accessed(Whole, 1000), 5000, 1.0 / 4000},
		{"twice at one moment", accessed(Whole, 0, 0), 0, 2},
	} {
		if got := c.history.Popularity(c.at * time.Second); math.Abs(got/c.want-1) > 1e-12 {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestUtilityOfEachFactor(t *testing.T) {
	// p = 4 between 1 and twice 8, with two replicas.
	for name, want := range map[string]float64{
		"log": math.Log(4) * math.Log(4) / 4, "sqrt": 1.0 * 2 / 4, "linear": 3.0 * 12 / 4, "square": 15.0 * 240 / 4, "simple": 0,
	} {
		var f Factor
		if err := f.Set(name); err != nil {
			t.Fatal(err)
		}
		scale := f.Scale(Bounds{1, 8})
		if got := scale.Utility(f.Of(4), 2); math.Abs(got-want) > 1e-12 {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
		for _, hot := range []float64{8, 20} {
			if scale.Utility(f.Of(hot), 1) <= scale.Utility(f.Of(0.5), 1) {
				t.Errorf("%s: the only copy of a segment with p = %v is worth no more than the coldest", name, hot)
			}
		}
	}
}

// With replicas in the optimal distribution, r = log p, Eq. 14 puts the peak at the harmonic mean of their extremes.
func TestUtilityPeaksWhereThePaperSays(t *testing.T) {
	const fewest, most = 3, 15
	scale, best := Log.Scale(Bounds{math.Exp(fewest), math.Exp(most) / margin}), uint32(fewest)
	for r := uint32(fewest); r < most; r++ {
		if scale.Utility(float64(r), r) > scale.Utility(float64(best), best) {
			best = r
		}
	}
	if want := uint32(2 * most * fewest / (most + fewest)); best != want {
		t.Errorf("the peak is at %d replicas; want %d", best, want)
	}
}

func TestStatsOnTheWire(t *testing.T) {
	want := Stats{accessed(Whole, 5, 90_000), 7}
	message := want.Append(nil)
	if r := (pack.Reader{Rest: message}); ReadStats(&r) != want || r.Err != nil || r.More() {
		t.Errorf("%+v did not come back from %x", want, message)
	}
	for end := range message {
		r := pack.Reader{Rest: message[:end]}
		ReadStats(&r)
		if r.Err == nil {
			t.Errorf("the first %d bytes passed for whole statistics", end)
		}
	}
}
