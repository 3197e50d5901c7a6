package line

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"testbed/internal/network/linkstate"
	"testbed/netns/topo"
	"testbed/units"
)

const ms = time.Millisecond

// A frame of this size takes 1 ms at 8 Mbit/s.
const frameSize = 1000

type exit struct {
	port, number int
	at           time.Duration
}

// bench drives a line as its process does, but always on time.
type bench struct {
	*Line
	now   time.Duration
	sent  int
	exits []exit
}

func newBench(seed uint64, events []topo.Event, links ...topo.Link) *bench {
	return &bench{Line: New(&topo.Topology{Links: links, Events: events}, []int{0, 1}[:len(links)], seed)}
}

func oneWay(d topo.Direction) *bench { return newBench(1, nil, topo.Link{Forward: d}) }

func (b *bench) send(port, count int) {
	for range count {
		b.Enter(port, b.now, binary.BigEndian.AppendUint64(make([]byte, frameSize-8), uint64(b.sent)))
		b.sent++
	}
}

func (b *bench) runFor(d time.Duration) {
	for end := b.now + d; ; {
		frames, next := b.Leave(b.now, make([]*Frame, 0, 4))
		for _, f := range frames {
			b.exits = append(b.exits, exit{f.Port, int(binary.BigEndian.Uint64(f.Data[frameSize-8:])), b.now})
			b.Recycle(f)
		}
		if b.now = max(b.now, min(next, end)); next > end {
			return
		}
	}
}

func (b *bench) stream(count int, gap time.Duration) {
	for range count {
		b.send(0, 1)
		b.runFor(gap)
	}
	b.runFor(time.Second)
}

func (b *bench) expectTimes(t *testing.T, want ...time.Duration) {
	t.Helper()
	var got []time.Duration
	for _, e := range b.exits {
		got = append(got, e.at)
	}
	if !slices.Equal(got, want) {
		t.Errorf("frames left at %v, want %v", got, want)
	}
}

func TestRateDelayAndQueue(t *testing.T) {
	b := oneWay(topo.Direction{Rate: 8 * units.Mbit, Delay: 10 * ms, Queue: 3 * frameSize})
	b.send(0, 5)
	b.runFor(time.Second)
	// The idle second earns no burst.
	b.send(0, 2)
	b.runFor(time.Second)
	b.expectTimes(t, 11*ms, 12*ms, 13*ms, 1011*ms, 1012*ms)
}

func TestRateTraceLoopsWithoutDriftOrBursts(t *testing.T) {
	trace := &topo.RateTrace{Steps: []topo.RateStep{{Length: 1500 * time.Microsecond, Rate: 8 * units.Mbit}, {Length: 5 * ms}, {Length: 3500 * time.Microsecond, Rate: 4 * units.Mbit}}}
	b := oneWay(topo.Direction{Trace: trace, Queue: 100 * units.MB})
	b.send(0, 20000)
	b.runFor(time.Minute)
	// A loop of 10 ms carries 1.5 + 0 + 1.75 frames.
	if len(b.exits) != 19500 {
		t.Errorf("6000 loops carried %d frames, want 19500", len(b.exits))
	}
	b.exits = b.exits[:4]
	b.expectTimes(t, ms, 7500*time.Microsecond, 9500*time.Microsecond, 10750*time.Microsecond)
}

func TestASlowSenderSlowsItsMedium(t *testing.T) {
	link := func(rate units.Rate) topo.Link {
		return topo.Link{Forward: topo.Direction{Rate: rate, Queue: units.GB}, Medium: "air"}
	}
	b := newBench(1, nil, link(8*units.Mbit), link(units.Mbit))
	b.send(0, 1000)
	b.send(2, 1000)
	b.runFor(900 * ms)
	// They take turns, of 1 ms and 8 ms.
	if fast := len(slices.DeleteFunc(slices.Clone(b.exits), func(e exit) bool { return e.port != 0 })); fast != 100 || len(b.exits) != 200 {
		t.Errorf("%d of %d frames were the fast link's, want 100 of 200", fast, len(b.exits))
	}
}

func TestEvents(t *testing.T) {
	b := newBench(1, []topo.Event{
		{At: 1500 * time.Microsecond, Action: topo.Change, Forward: topo.Direction{Rate: 4 * units.Mbit}},
		{At: 5 * ms, Action: topo.Down},
		{At: 20 * ms, Action: topo.Up},
	}, topo.Link{Forward: topo.Direction{Rate: 8 * units.Mbit}})
	b.send(0, 6)
	b.runFor(10 * ms)
	b.send(0, 1)
	b.runFor(20 * ms)
	b.send(0, 1)
	b.runFor(time.Second)
	b.expectTimes(t, ms, 2500*time.Microsecond, 4500*time.Microsecond, 32*ms)
}

func TestSkippingPastAnOutageFreesTheLink(t *testing.T) {
	b := oneWay(topo.Direction{Trace: &topo.RateTrace{Steps: []topo.RateStep{{Length: time.Hour}, {Length: time.Hour, Rate: 8 * units.Mbit}}}})
	b.send(0, 1)
	b.runFor(ms)
	b.Skip(b.now, time.Hour)
	b.runFor(time.Second)
	b.expectTimes(t, 2*ms)
}

func TestJitterKeepsOrderUnlessAsked(t *testing.T) {
	for _, reorder := range []bool{false, true} {
		b := oneWay(topo.Direction{Delay: 20 * ms, Jitter: 10 * ms, Reorder: reorder})
		b.stream(2000, ms)
		least, most := linkstate.Never, time.Duration(0)
		for _, e := range b.exits {
			least, most = min(least, e.at-time.Duration(e.number)*ms), max(most, e.at-time.Duration(e.number)*ms)
		}
		inOrder := slices.IsSortedFunc(b.exits, func(a, b exit) int { return a.number - b.number })
		if inOrder == reorder || least < 10*ms || most > 30*ms || most < 29*ms || reorder && least > 11*ms {
			t.Errorf("reorder %v: in order %v, with delays from %v to %v", reorder, inOrder, least, most)
		}
	}
}

func TestJitterComesAfterTheRate(t *testing.T) {
	b := oneWay(topo.Direction{Rate: 8 * units.Mbit, Delay: 10 * ms, Jitter: 400 * time.Microsecond, Reorder: true})
	b.send(0, 40)
	b.runFor(time.Second)
	var worst time.Duration
	for i, e := range b.exits {
		if e.number != i {
			t.Fatalf("frame %d overtook one that was sent 1 ms before it", e.number)
		}
		worst = max(worst, (e.at - time.Duration(i+11)*ms).Abs())
	}
	if len(b.exits) != 40 || worst < 300*time.Microsecond || worst > 400*time.Microsecond {
		t.Errorf("%d frames left, up to %v off the rate's pace", len(b.exits), worst)
	}
}

func TestLoss(t *testing.T) {
	const count, loss = 200000, 0.1
	for burst, meanRun := range map[float64]float64{0: 1 / (1 - loss), 4: 4} {
		run := func(seed uint64) []exit {
			b := newBench(seed, nil, topo.Link{Forward: topo.Direction{Loss: loss, LossBurst: burst}})
			b.stream(count, ms)
			return b.exits
		}
		exits, runs := run(1), 0.0
		for i := 1; i < len(exits); i++ {
			if exits[i].number > exits[i-1].number+1 {
				runs++
			}
		}
		if lost := float64(count - len(exits)); math.Abs(lost/count-loss) > 0.006 || math.Abs(lost/runs/meanRun-1) > 0.05 {
			t.Errorf("burst %v: lost %.4f in runs of %.2f", burst, lost/count, lost/runs)
		}
		if !slices.Equal(exits, run(1)) || slices.Equal(exits, run(2)) {
			t.Error("losses do not follow the seed")
		}
	}
}

func TestLatenessStats(t *testing.T) {
	var l lateness
	for i := range 1000 {
		l.add(time.Duration(i+1) * time.Microsecond)
	}
	if s := l.stats(); s.MeanLateness != 500500 || s.P99Lateness < 990*time.Microsecond || s.P99Lateness > ms || s.MaxLateness != ms {
		t.Errorf("got %+v", s)
	}
}
