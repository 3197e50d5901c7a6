package fluid

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"testbed/internal/network/linkstate"
	"testbed/netns/topo"
	"testbed/units"
)

func lossyLink(rate units.Rate, delay time.Duration, loss units.Share, burst float64) topo.Link {
	l := link(0, 1, rate, delay)
	l.Forward.Loss, l.Forward.LossBurst = loss, burst
	return l
}

// download is how long a response takes on a new connection, from its first byte.
func (n *Network) download(size units.Bytes) time.Duration {
	began := n.loop.Now()
	f := n.start(0, 1, size, nil, Conn{})
	n.finish()
	return f.ended - began
}

func expectNear(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	if math.Abs(got/want-1) > share {
		t.Errorf("%s is %.4g, want %.4g within %g%%", what, got, want, 100*share)
	}
}

// The rates are iperf3's over 100 s in a lab, with cubic on Linux 7.3.
func TestLongFlowsUnderLossMatchLinux(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		link topo.Link
		mbit float64
	}{
		"1%":                      {lossyLink(50*units.Mbit, 10*ms, 0.01, 0), 5.52},
		"5%":                      {lossyLink(50*units.Mbit, 10*ms, 0.05, 0), 2.02},
		"0.2%, far":               {lossyLink(50*units.Mbit, 40*ms, 0.002, 0), 4.17},
		"bursts":                  {lossyLink(20*units.Mbit, 10*ms, 0.01, 2), 8.75},
		"a link that it can fill": {lossyLink(5*units.Mbit, 10*ms, 0.01, 0), 4.26},
		"one that it half fills":  {lossyLink(5*units.Mbit, 25*ms, 0.01, 0), 2.34},
	} {
		expectNear(t, name, 800/newNetwork(c.link).download(100*units.MB).Seconds(), c.mbit, 0.12)
	}
}

func TestClosedFormsUnderLoss(t *testing.T) {
	// RFC 9438, section 5.1: cubic's mean window is Reno's on a short path, and its own on a long one.
	// It takes losses to be evenly spaced, and random ones leave a somewhat larger window.
	for _, delay := range []time.Duration{5 * time.Millisecond, 200 * time.Millisecond} {
		const loss = 1e-4
		roundTrip := 2 * delay.Seconds()
		took := newNetwork(lossyLink(10*units.Gbit, delay, loss, 0)).download(20 * units.GB)
		want := max(math.Sqrt(1.5/loss), 1.054*math.Pow(roundTrip/loss, 0.75))
		expectNear(t, "the mean window", 20e9/payload/took.Seconds()*roundTrip, want, 0.2)
	}

	// However deep the queue, a flow's own bytes in it do not slow it.
	deep := lossyLink(5*units.Mbit, time.Millisecond, 0.01, 0)
	deep.Forward.Queue = units.MB
	expectNear(t, "a download behind a deep queue", newNetwork(deep).download(10*units.MB).Seconds(), 16*dataShare, 0.02)

	for _, size := range []units.Bytes{100 * units.KB, units.MB, 100 * units.MB} {
		lossless := newNetwork(link(0, 1, 50*units.Mbit, 10*time.Millisecond)).download(size)
		nearly := newNetwork(lossyLink(50*units.Mbit, 10*time.Millisecond, 1e-12, 0)).download(size)
		expectNear(t, "a download under next to no loss", nearly.Seconds(), lossless.Seconds(), 0.03)
	}
}

func TestALonePacketWaitsForATimeout(t *testing.T) {
	const loss, tries, delay = 0.1, 20_000, 10 * time.Millisecond
	n := newNetwork(lossyLink(units.Gbit, delay, loss, 0))
	for name, c := range map[string]struct {
		took    func() time.Duration
		timeout time.Duration
	}{
		"a handshake": {func() time.Duration { return n.Path(0, 1).Arrival(0, 0) - delay }, time.Second},
		"a request":   {func() time.Duration { return n.Path(0, 1).Arrival(0, 100) - delay }, 220 * time.Millisecond},
		"a response":  {func() time.Duration { return n.download(100) }, 220 * time.Millisecond},
	} {
		timeouts := map[time.Duration]float64{}
		for range tries {
			timeouts[c.took().Round(10*time.Millisecond)]++
		}
		expectNear(t, name+": the share on time", timeouts[0]/tries, 1-loss, 0.01)
		expectNear(t, name+": the share that is lost once", timeouts[c.timeout]/tries, loss*(1-loss), 0.1)
		expectNear(t, name+": the share that is lost twice", timeouts[2*c.timeout]/tries, loss*loss*(1-loss), 0.3)
	}
	if n.Path(1, 0).Arrival(0, 0) > delay+time.Millisecond {
		t.Error("the way back lost a packet")
	}
}

func TestBurstsKeepTheShareThatIsLost(t *testing.T) {
	first, second := lossyLink(0, 0, 0.05, 4), lossyLink(0, 0, 0.1, 0)
	second.From, second.To = 1, 2
	n := newNetwork(first, second)
	lost, _ := n.Path(0, 2).lose(1e6)
	expectNear(t, "the share lost over two links", float64(lost)/1e6, 1-0.95*0.9, 0.03)
	var runs, frames float64
	for p := n.Path(0, 1); runs < 10_000; frames++ {
		if p.pass(1e6) > 0 {
			runs++
		}
	}
	expectNear(t, "the length of a burst", frames/runs, 4, 0.05)
}

func TestFlowsUnderLossEndAndKeepToTheirLinks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var links []topo.Link
		for node := range topo.NodeID(2) {
			l := lossyLink(
				rapid.SampledFrom([]units.Rate{0, units.Mbit, 100 * units.Mbit}).Draw(t, "rate"),
				rapid.SampledFrom([]time.Duration{0, time.Millisecond, 50 * time.Millisecond}).Draw(t, "delay"),
				rapid.SampledFrom([]units.Share{0, 0.001, 0.03, 0.4}).Draw(t, "loss"),
				rapid.SampledFrom([]float64{0, 3}).Draw(t, "burst"))
			l.From, l.To, l.Reverse.Loss = node, node+1, rapid.SampledFrom([]units.Share{0, 0.3}).Draw(t, "loss back")
			links = append(links, l)
		}
		n := newNetwork(links...)
		n.Seed = rapid.Uint64().Draw(t, "seed")
		var pairs [][2]*transfer
		var total units.Bytes
		for range rapid.IntRange(1, 3).Draw(t, "relays") {
			size := units.Bytes(rapid.IntRange(1, 1e6).Draw(t, "size"))
			source := n.start(0, 1, size, nil, Conn{})
			pairs, total = append(pairs, [2]*transfer{source, n.start(1, 2, size, &source.Flow, Conn{})}), total+size
		}
		for steps := 0; n.loop.Step(linkstate.Never); steps++ {
			if steps > 20_000 {
				t.Fatal("there are many more events than packets")
			}
			for _, pair := range pairs {
				if pair[1].Position() > pair[0].Position() {
					t.Fatal("a relay is ahead of its source")
				}
			}
		}
		for side, l := range links {
			var last time.Duration
			for _, pair := range pairs {
				if pair[side].running {
					t.Fatalf("a flow is stuck at %d", pair[side].Position())
				}
				last = max(last, pair[side].ended)
			}
			if l.Forward.Shaped() && last < l.Forward.Rate.Time(total) {
				t.Fatalf("link %d carried %d bytes in %v", side, total, last)
			}
		}
	})
}
