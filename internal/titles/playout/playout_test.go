package playout_test

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"testbed/internal/titles/playout"
	"testbed/traces"
	"testbed/units"
)

const second = time.Second

// A part at this rate has a byte for each millisecond.
const slow = 8 * units.Kbit

func TestWorkedExamples(t *testing.T) {
	for name, c := range map[string]struct {
		parts    []traces.Part
		arrivals []playout.Arrival
		want     playout.Summary
	}{
		"twice as fast as it plays": {
			[]traces.Part{{Bytes: 6000, Bitrate: slow}}, []playout.Arrival{{Start: 0, End: 3 * second, Bytes: 6000}},
			playout.Summary{Started: true, StartedAt: second, Received: 6000},
		},
		// Position x arrives at 2x and is due at 4 + x. The picture stops at position 4, until 6 is there.
		"half as fast": {
			[]traces.Part{{Bytes: 6000, Bitrate: slow}}, []playout.Arrival{{Start: 0, End: 12 * second, Bytes: 6000}},
			playout.Summary{Started: true, StartedAt: 4 * second, Received: 6000, Late: 2000, Stalls: 1, StallTime: 4 * second},
		},
		"shorter than the startup buffer": {
			[]traces.Part{{Bytes: 500, Bitrate: slow}}, []playout.Arrival{{Start: second, End: second, Bytes: 499}, {Start: 5 * second, End: 5 * second, Bytes: 1}},
			playout.Summary{Started: true, StartedAt: 5 * second, Received: 500},
		},
		"a switch of bit rate within the startup buffer": {
			[]traces.Part{{Bytes: 1000, Bitrate: slow}, {Object: 1, Bytes: 8000, Bitrate: 4 * slow}},
			[]playout.Arrival{{Start: 0, End: second, Bytes: 1000}, {Start: second, End: 2 * second, Bytes: 8000}},
			playout.Summary{Started: true, StartedAt: 1500 * time.Millisecond, Received: 9000},
		},
		"a stall does not move deadlines": {
			[]traces.Part{{Bytes: 10000, Bitrate: slow}}, []playout.Arrival{{Start: 0, End: 0, Bytes: 3000}, {Start: 5 * second, End: 5 * second, Bytes: 7000}},
			playout.Summary{Started: true, Received: 10000, Late: 2000, Stalls: 1, StallTime: 2 * second},
		},
		"the rest never comes": {
			[]traces.Part{{Bytes: 10000, Bitrate: slow}}, []playout.Arrival{{Start: 0, End: 0, Bytes: 3000}},
			playout.Summary{Started: true, Received: 3000, Stalls: 1, StallTime: 17 * second},
		},
	} {
		m := playout.New(c.parts, 2*second)
		for _, a := range c.arrivals {
			m.Arrive(a)
		}
		if got := m.Summarize(20 * second); got != c.want {
			t.Errorf("%s:\n got %+v\nwant %+v", name, got, c.want)
		}
	}
}

// The simulator gives ramps and captures give steps: one curve must give one answer either way.
func TestRampsEqualSingleBytes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var ramps []playout.Arrival
		var total units.Bytes
		var now time.Duration
		for range rapid.IntRange(1, 5).Draw(t, "ramps") {
			// Odd lengths keep a ramp from running exactly along the playout line.
			a := playout.Arrival{Start: now + time.Duration(rapid.IntRange(0, 4).Draw(t, "gap"))*917*time.Millisecond}
			a.Bytes = units.Bytes(rapid.IntRange(1, 5).Draw(t, "size")) * 17313
			a.End = a.Start + time.Duration(rapid.IntRange(0, 9).Draw(t, "length"))*1093*time.Millisecond
			ramps, total, now = append(ramps, a), total+a.Bytes, a.End
		}
		parts := []traces.Part{{Bytes: total, Bitrate: 10 * slow}}
		whole, bytewise := playout.New(parts, 2*second), playout.New(parts, 2*second)
		for _, a := range ramps {
			whole.Arrive(a)
			for i := range a.Bytes {
				at := a.Start + (a.End-a.Start)*time.Duration(i+1)/time.Duration(a.Bytes)
				bytewise.Arrive(playout.Arrival{Start: at, End: at, Bytes: 1})
			}
		}
		got, want := whole.Summarize(now), bytewise.Summarize(now)
		if (got.StartedAt-want.StartedAt).Abs() > 2*time.Millisecond || got.Stalls != want.Stalls ||
			(got.StallTime-want.StallTime).Abs() > 50*time.Millisecond || math.Abs(float64(got.Late-want.Late)) > 0.005*float64(total) {
			t.Fatalf("ramps give %+v, and single bytes %+v", got, want)
		}
	})
}
