package linkstate

import (
	"math"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/netns/topo"
	"testbed/units"
)

const ms, mbit = time.Millisecond, units.Mbit

func forwardSchedule(t *testing.T, keys, events string) Schedule {
	text := "nodes: {o: {role: origin}, c: {role: client}}\nlinks: [{from: o, to: c, " + keys + "}]\nevents: [" + events + "]"
	return Schedules(testenv.Must(topo.Load(testenv.TempFile(t, "t.yaml", text), topo.Options{})))[0][0]
}

// swinging carries 1000 bytes a millisecond for 10 ms, none for 5 ms and 250 for 5 ms, until the events begin.
func swinging(t *testing.T) Schedule {
	return forwardSchedule(t, "rate_trace: 10ms@8mbit 5ms@0 5ms@2mbit", `
  {at: 1005ms, link: [o, c], action: down}, {at: 2s, link: [o, c], rate: 4mbit},
  {at: 3s, link: [o, c], action: up}, {at: 4s, link: [o, c], rate: unshaped}`)
}

func TestRateAt(t *testing.T) {
	s := swinging(t)
	for _, c := range []struct {
		at, until time.Duration
		rate      units.Rate
	}{
		{-ms, 10 * ms, 8 * mbit}, {10*ms - 1, 10 * ms, 8 * mbit}, {10 * ms, 15 * ms, 0}, {997 * ms, 1000 * ms, 2 * mbit},
		{1000 * ms, 1005 * ms, 8 * mbit}, {1005 * ms, 2000 * ms, 0}, {2000 * ms, 3000 * ms, 0},
		{3000 * ms, 4000 * ms, 4 * mbit}, {time.Hour, Never, math.MaxInt64},
	} {
		if rate, until := s.RateAt(c.at); rate != c.rate || until != c.until {
			t.Errorf("at %v the rate is %v until %v, want %v until %v", c.at, rate, until, c.rate, c.until)
		}
	}
}

func TestFinish(t *testing.T) {
	s := swinging(t)
	for name, c := range map[string]struct {
		start, want time.Duration
		size        units.Bytes
	}{
		"within a step":       {2 * ms, 3 * ms, 1000},
		"across an outage":    {9 * ms, 17 * ms, 1500},
		"over three loops":    {0, 60 * ms, 3 * 11_250},
		"cut off by an event": {1004 * ms, 1005 * ms, 1500},
		"at a steady rate":    {3000 * ms, 3003 * ms, 1500},
		"unshaped":            {time.Hour, time.Hour, 1500},
	} {
		if got := s.Finish(c.start, c.size); got != c.want {
			t.Errorf("%s: sent at %v, want %v", name, got, c.want)
		}
	}
}

func TestDefaultQueue(t *testing.T) {
	for keys, want := range map[string]units.Bytes{
		"rate: 1mbit": 32 * topo.Frame, "rate: 80mbit": 500_000, "rate: 80mbit, delay: 100ms": 2_000_000,
		"rate_trace: 1s@16mbit 1s@0": 500_000, "rate: 80mbit, queue: 9kB": 9000,
	} {
		if got := forwardSchedule(t, keys, "").At(0).Queue; got != want {
			t.Errorf("%s: a queue of %d, want %d", keys, got, want)
		}
	}
}

// In a two-state chain, the share of losses is p/(p+1-q), and a burst lasts 1/(1-q) frames.
