package demand

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"testbed/traces"
	"testbed/units"
)

func part(object, seconds int, rate units.Rate) traces.Part {
	return traces.Part{Object: object, Bytes: rate.Bytes(time.Duration(seconds) * time.Second), Bitrate: rate}
}

func TestSummary(t *testing.T) {
	// The second viewing switches up as the first ends, and the third starts at that moment too.
	s := Summarize(&traces.Trace{Objects: make([]traces.Object, 2), Viewings: []traces.Viewing{
		{Start: 10 * time.Second, Parts: []traces.Part{part(0, 10, 8000)}},
		{Start: 15 * time.Second, Parts: []traces.Part{part(0, 5, 8000), part(1, 10, 24000)}},
		{Start: 20 * time.Second, Parts: []traces.Part{part(0, 1, 8000), part(0, 1, 8000)}},
	}})
	const want = "20s 2 32 kbit/s 20s [{0 3} {1 1}]"
	if got := fmt.Sprint(s.Span, s.PeakViewings, s.PeakRate, s.PeakAt, s.Popularity); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	// Two ranks viewed 3 to 1 are fitted exactly.
	if math.Abs(s.ZipfExponent-math.Log2(3)) > 0.001 || s.ZipfDistance > 0.001 {
		t.Errorf("exponent %g, distance %g", s.ZipfExponent, s.ZipfDistance)
	}
}

func TestTheFitFindsAZipfLawsExponent(t *testing.T) {
	for _, want := range []float64{0, 0.47, 0.8, 2} {
		ranked := make([]Popularity, 200)
		for i := range ranked {
			ranked[i].Viewings = int(1e8 * math.Pow(float64(i+1), -want))
		}
		if got, distance := fitZipf(ranked); math.Abs(got-want) > 0.001 || distance > 0.001 {
			t.Errorf("%g is fitted as %g, off by %g", want, got, distance)
		}
	}
}

func TestPeaksAreThoseOfASecondBySecondCount(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		trace := &traces.Trace{Objects: make([]traces.Object, 1)}
		var viewings [200]int
		var rates [200]units.Rate
		for start := random.IntN(5); start < 60; start += random.IntN(8) {
			v, now := traces.Viewing{Start: time.Duration(start) * time.Second}, start
			for range 1 + random.IntN(3) {
				seconds, rate := 1+random.IntN(20), units.Rate(8000<<random.IntN(3))
				v.Parts = append(v.Parts, part(0, seconds, rate))
				for range seconds {
					viewings[now]++
					rates[now] += rate
					now++
				}
			}
			trace.Viewings = append(trace.Viewings, v)
		}
		most, peak := 0, 0
		for second := range rates {
			most = max(most, viewings[second])
			if rates[second] > rates[peak] {
				peak = second
			}
		}
		s := Summarize(trace)
		if s.PeakViewings != most || s.PeakRate != rates[peak] || s.PeakAt != time.Duration(peak)*time.Second {
			t.Fatalf("got %+v, want %d viewings and %v at %d s, of %v", s, most, rates[peak], peak, trace.Viewings)
		}
	}
}
