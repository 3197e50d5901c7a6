package analysis

import (
	"fmt"
	"math"
	"testing"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/internal/titles/playout"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// aSecond is that much media at the bit rate of these tests, which is also the rate of the link.
const aSecond = units.KB

// recording is an origin and a client, on which viewings of one length all start at zero.
func recording(viewings int, length units.Bytes) *Collector {
	w := &Workload{
		Topology: &topo.Topology{
			Nodes: []topo.Node{{Name: "origin", Role: topo.Origin}, {Name: "tv", Role: topo.Client}},
			Links: []topo.Link{{From: 1, To: 0, Reverse: topo.Direction{Rate: 8 * units.Kbit}}},
		},
		Trace:  &traces.Trace{Clients: []string{"ann"}, Objects: []traces.Object{{Name: "film", Size: length}}},
		NodeOf: []topo.NodeID{1}, StartupBuffer: 2 * time.Second,
	}
	for range viewings {
		w.Trace.Viewings = append(w.Trace.Viewings, traces.Viewing{Parts: []traces.Part{{Bytes: length, Bitrate: 8 * units.Kbit}}})
	}
	return NewCollector(w)
}

func TestAStallAndItsBytesFallInTheirIntervals(t *testing.T) {
	c := recording(1, 60*aSecond)
	c.Begin(1, 0)
	// Playback starts at 2 s and runs dry at 6 s; the buffer is full again at 12 s.
	for _, piece := range []struct {
		offset units.Bytes
		playout.Arrival
	}{
		{0, playout.Arrival{End: 4 * time.Second, Bytes: 4 * aSecond}},
		{4 * aSecond, playout.Arrival{Start: 10 * time.Second, End: 66 * time.Second, Bytes: 56 * aSecond}},
	} {
		c.Arrive(1, 0, piece.offset, Arrival(piece.Arrival))
		c.Carry(Delivery{To: 1, Viewing: 1}, Arrival(piece.Arrival))
	}
	c.Deliver(Delivery{To: 1, Viewing: 1, Bytes: 60 * aSecond, Ended: 66 * time.Second, Carried: true})
	c.End(1, 66*time.Second, Complete, "")

	d := c.recorder.detail()
	var origin, stalls, stalled string
	for _, in := range d.Intervals[:14] {
		origin, stalls, stalled = origin+fmt.Sprint(int(in.Origin/aSecond)), stalls+fmt.Sprint(in.Stalls), stalled+fmt.Sprint(in.StallTime.Seconds())
	}
	if d.Step != time.Second || len(d.Intervals) != 66 || origin != "11110000001111" || stalls != "00000010000000" || stalled != "00000011111100" {
		t.Errorf("%d steps of %v: origin %s, stalls %s, stalled %s", len(d.Intervals), d.Step, origin, stalls, stalled)
	}
	if down := d.Network.Bundles[0].Loads[0]; math.Abs(float64(down.Mean)-60.0/66) > 1e-9 || math.Abs(float64(down.Peak)-1) > 1e-9 || d.Busiest[0].From != "origin" {
		t.Errorf("the link's load: %+v, from %s", down, d.Busiest[0].From)
	}
	if got := fmt.Sprint(d.Worst[0].Arrivals); got != "[{0s 0s} {4s 4s} {10s 4s} {1m6s 1m0s}]" {
		t.Errorf("the curve: %s", got)
	}
}

func TestAViewingFromBeforeTheWindowLoadsTheLinksOnly(t *testing.T) {
	w := recording(2, 60*aSecond).w
	w.MeasureFrom, w.Trace.Viewings[1].Start = 10*time.Second, 10*time.Second
	c := NewCollector(w)
	c.Carry(Delivery{To: 1, Viewing: 1}, Arrival{End: 8 * time.Second, Bytes: 8 * aSecond})
	c.Carry(Delivery{To: 1, Viewing: 1}, Arrival{Start: 8 * time.Second, End: 12 * time.Second, Bytes: 4 * aSecond})
	if d := c.recorder.detail(); fmt.Sprint(d.Busiest[0].Carried) != "[1 kB 1 kB]" || d.Intervals[0].Origin != 0 {
		t.Errorf("the link carried %v, and the origin is given %v", d.Busiest[0].Carried, d.Intervals[0].Origin)
	}
}

func TestARunThatDragsOnKeepsItsBytesInFewIntervals(t *testing.T) {
	c := recording(1, aSecond)
	for hour := range time.Duration(1000) {
		c.Deliver(Delivery{To: 1, Bytes: units.MB, Asked: hour * time.Hour, Ended: (hour + 1) * time.Hour})
	}
	d := c.recorder.detail()
	want := float64(units.MB) * d.Step.Hours()
	for i, in := range d.Intervals[:len(d.Intervals)-1] {
		if math.Abs(float64(in.Origin)-want) > 1 {
			t.Fatalf("interval %d has %d bytes, want %.0f", i, in.Origin, want)
		}
	}
	if n := len(d.Intervals); n > 160 || n < 80 {
		t.Errorf("%d intervals", n)
	}
}

func TestTheWorstAreFailuresAndThenTheLongestWaits(t *testing.T) {
	const viewings = 1000
	c := recording(viewings, aSecond)
	c.expectFailure(1)
	for v := 1; v <= viewings; v++ {
		wait, outcome := time.Duration(v*7%viewings)*time.Millisecond, Complete
		if v != 3 {
			c.Begin(v, 0)
			c.Arrive(v, 0, 0, Arrival{End: wait, Bytes: aSecond})
		}
		// All the bytes of these two arrive, but wrong; the third never begins.
		if v == 1 || v == 857 {
			outcome = Failed
		}
		c.End(v, time.Second, outcome, "")
	}
	var got []string
	for _, v := range c.recorder.detail().Worst {
		got = append(got, fmt.Sprint(v.Number, " ", v.Outcome, " ", v.Arrivals[len(v.Arrivals)-1]))
	}
	if want := "[857 failed {999ms 1s} 1 failed {7ms 1s} 3 failed {0s 0s} 714 complete {998ms 1s} 571 complete {997ms 1s} 428 complete {996ms 1s}]"; fmt.Sprint(got) != want {
		t.Errorf("got  %v\nwant %s", got, want)
	}
	if r := c.recorder; len(r.spareTracks)+len(r.failed)+len(r.slowest) > 2*mostWorst {
		t.Errorf("%d tracks were made for viewings that came one at a time", len(r.spareTracks))
	}
}

func TestACurveOfManyPacketsIsShortAndKeepsItsShape(t *testing.T) {
	const packets = 200_000
	curveWith := func(pause time.Duration) detail.Viewing {
		c := recording(1, packets*10)
		c.Begin(1, 0)
		var at time.Duration
		for i := range units.Bytes(packets) {
			if at += time.Millisecond; i == packets/2 {
				at += pause
			}
			c.Arrive(1, 0, 10*i, Arrival{Start: at, End: at, Bytes: 10})
		}
		c.End(1, at, Complete, "")
		return c.recorder.detail().Worst[0]
	}
	stalled := curveWith(1000 * time.Second)
	var flat time.Duration
	for i, p := range stalled.Arrivals[1:] {
		flat = max(flat, p.After-stalled.Arrivals[i].After)
	}
	if n := len(stalled.Arrivals); n > mostArrivals || stalled.Opening || flat.Round(time.Second) != 1000*time.Second || stalled.Arrivals[n-1].Media != 2000*time.Second {
		t.Errorf("%d points, a pause of %v, ending in %v", n, flat, stalled.Arrivals[n-1])
	}
	smooth := curveWith(0)
	if last := smooth.Arrivals[len(smooth.Arrivals)-1]; !smooth.Opening || len(smooth.Arrivals) < 100 || last.After != 800*time.Millisecond || last.Media.Round(time.Second) != 8*time.Second {
		t.Errorf("the opening has %d points, and ends in %v", len(smooth.Arrivals), last)
	}
}
