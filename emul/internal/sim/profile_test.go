package sim_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"testbed/emul/internal/sim"
	"testbed/netns/topo"
	"testbed/units"
)

func TestProfileOfARun(t *testing.T) {
	// Over two links each, 500 frames a second go from 0.5 s to 2.5 s, and 3000 from 10 s to 11 s.
	network := star(topo.Router, topo.Direction{}, carrying(500), carrying(3000))
	slow, fast := viewing(time.Second/2, 0, video(0, 1000, 250)), viewing(10*time.Second, 1, video(0, 3000, 250))
	p := newPlan(network, slow, fast)
	profile := &sim.Profile{}
	run(t, p, sim.Options{Profile: profile})
	equal(t, "the length of a slice", profile.SliceLength, time.Second)
	want := map[int]sim.Slice{
		0: {Busy: time.Second / 2, Frames: 500}, 1: {Busy: time.Second, Frames: 1000},
		2: {Busy: time.Second / 2, Frames: 500}, 10: {Busy: time.Second, Frames: 6000},
	}
	// Each transfer waits for its first frame, which moves a few others to the next slice.
	const firstFrames = 3 * time.Millisecond
	for i, s := range profile.Slices {
		near(t, fmt.Sprint("busy in slice ", i), s.Busy, want[i].Busy, firstFrames)
		near(t, fmt.Sprint("frames in slice ", i), s.Frames, want[i].Frames, 3)
	}
	near(t, "busy", profile.Total().Busy, 3*time.Second, firstFrames)
	near(t, "frames", profile.Total().Frames, 8000, 0.01)
	// A quarter of the frames cross at 1000 a second and the rest at 6000. Loads round up to a quarter octave.
	for share, load := range map[float64]float64{0.24: 1024, 0.26: math.Exp2(12.75), 1: math.Exp2(12.75)} {
		near(t, fmt.Sprint("the load of ", share), profile.Load(share), load, 0.01)
	}
	equal(t, "stateful", profile.Stateful, false)
}

// minute has six slices of 10 s, which are busy for 20 s in all.
func minute() *sim.Profile {
	return &sim.Profile{SliceLength: 10 * time.Second, Slices: []sim.Slice{
		{Busy: 2 * time.Second, Frames: 10},
		{},
		{Busy: 4 * time.Second, Frames: 40},
		{Busy: 4 * time.Second, Frames: 30},
		{},
		{Busy: 10 * time.Second, Frames: 60},
	}}
}

func TestBusiest(t *testing.T) {
	const s = time.Second
	for _, c := range []struct{ busy, notBefore, notAfter, want time.Duration }{
		{busy: 1 * s, notAfter: 60 * s, want: 50 * s},
		{busy: 7 * s, notAfter: 60 * s, want: 50 * s},
		{busy: 8 * s, notAfter: 60 * s, want: 20 * s},
		{busy: 10 * s, notAfter: 60 * s, want: 0},
		{busy: 14 * s, notAfter: 60 * s, want: 30 * s},
		{busy: 4 * s, notAfter: 50 * s, want: 20 * s},
		{busy: 4 * s, notBefore: 30 * s, notAfter: 40 * s, want: 30 * s},
	} {
		suits := func(from, to time.Duration) bool { return from >= c.notBefore && to <= c.notAfter }
		equal(t, fmt.Sprint(c.busy, " between ", c.notBefore, c.notAfter), minute().Busiest(c.busy, suits), c.want)
	}
}

func TestUntil(t *testing.T) {
	const s = time.Second
	for _, c := range []struct{ from, busy, want time.Duration }{
		{0, 1 * s, 1 * s},
		{0, 2 * s, 20 * s},
		{0, 7 * s, 31 * s},
		{25 * s, 3 * s, 28 * s},
		// Only 1 s of the slice is left, however busy it is.
		{29 * s, 3 * s, 32 * s},
		{0, 99 * s, 60 * s},
		{70 * s, 1 * s, 70 * s},
	} {
		equal(t, fmt.Sprint(c.busy, " from ", c.from), minute().Until(c.from, c.busy), c.want)
	}
}

func TestPassed(t *testing.T) {
	for seconds, want := range map[time.Duration]units.Share{0: 0, 5: 0.05, 15: 0.1, 25: 0.2, 55: 0.75, 99: 1} {
		near(t, fmt.Sprint("at ", seconds*time.Second), minute().Passed(seconds*time.Second), want, 1e-9)
	}
	equal(t, "with no traffic", new(sim.Profile).Passed(time.Second), 0)
}
