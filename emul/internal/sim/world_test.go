package sim_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"testbed/agents"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/sim"
	"testbed/internal/cache/store"
	"testbed/internal/testenv"
	"testbed/netns/topo"
	"testbed/traces"
)

func TestOneViewingOverOneLink(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		link           int
		delay          time.Duration
		video          traces.Part
		startup, stall time.Duration
		stalls         int
	}{
		// A frame crosses in 1 ms, and then the 500 of the startup buffer arrive.
		"a fast link": {link: 1000, video: video(0, 2500, 250), startup: 501 * ms},
		// The handshake and the request take a round trip each.
		"a delay":       {link: 1000, delay: 2 * ms, video: video(0, 2500, 250), startup: 509 * ms},
		"a short video": {link: 1000, video: video(0, 100, 250), startup: 101 * ms},
		// 2 s of media take 4 s, and last for 4 s. So playback stops at 4 s for 2 s more, and at 8 s for the last 1 s.
		"a slow link": {link: 1000, video: video(0, 18000, 2000), startup: 4001 * ms, stalls: 2, stall: 6000 * ms},
		// Windows of 10, 20 and 40 frames fill the startup buffer, two round trips after the first byte.
		"slow start": {delay: 50 * ms, video: video(0, 70, 35), startup: 400 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			link := topo.Link{From: origin, To: 1, Forward: carrying(c.link)}
			link.Forward.Delay, link.Reverse.Delay = c.delay, c.delay
			nodes := []topo.Node{{Role: topo.Origin}, {Role: topo.Client}}
			p := newPlan(&topo.Topology{Nodes: nodes, Links: []topo.Link{link}}, viewing(time.Hour, 0, c.video))
			f := run(t, p, sim.Options{}).Figures()
			near(t, "startup", f.StartupLatency.Max.Duration(), c.startup, heads)
			near(t, "stall time", f.StallTime.Duration(), c.stall, heads)
			equal(t, "stalls", f.Stalls, c.stalls)
			equal(t, "bytes delivered", f.BytesDelivered, c.video.Bytes)
			equal(t, "origin bytes", f.OriginBytes, c.video.Bytes)
		})
	}
}

func TestAProxyRelaysAMissAsItArrives(t *testing.T) {
	part := video(0, 2500, 250)
	network := star(topo.Proxy, carrying(500), carrying(1000))
	p := newPlan(network, viewing(0, 0, part), viewing(time.Minute, 0, part))
	collector := run(t, p, sim.Options{Detail: true})
	// The first frame crosses each link, and then 500 arrive at the rate of the slowest.
	// A fluid relay may catch up with its source, and so gain the last link's 1 ms.
	miss, _ := collector.Startup(1)
	near(t, "the miss's startup", miss, (2+1+1000)*time.Millisecond, time.Millisecond)
	hit, _ := collector.Startup(2)
	near(t, "the hit's startup", hit, (1+500)*time.Millisecond, heads)
	f := collector.Figures()
	equal(t, "origin bytes", f.OriginBytes, part.Bytes)
	equal(t, "bytes over links", f.TransmissionCost, 3*part.Bytes)

	f = run(t, p, sim.Options{Ideal: true}).Figures()
	equal(t, "ideal startup", f.StartupLatency.Max, 0)
	equal(t, "ideal origin bytes", f.OriginBytes, part.Bytes)
}

func TestChurnAbandonsViewings(t *testing.T) {
	for _, action := range []topo.Action{topo.Crash, topo.Leave} {
		t.Run(string(action), func(t *testing.T) {
			network := star(topo.Router, topo.Direction{}, carrying(1000))
			network.Events = []topo.Event{
				{At: time.Second, Action: action, Node: firstClient},
				{At: 3 * time.Second, Action: topo.Rejoin, Node: firstClient},
			}
			// The first is cut short after 999 frames, the second finds its client away, and the third finds it back.
			part := video(0, 2500, 250)
			p := newPlan(network, viewing(0, 0, part), viewing(2*time.Second, 0, part), viewing(3*time.Second, 0, part))
			f := run(t, p, sim.Options{}).Figures()
			equal(t, "viewings", f.Viewings, 3)
			equal(t, "abandoned and failed", []int{f.AbandonedViewings, f.FailedViewings}, []int{2, 0})
			near(t, "bytes delivered", f.BytesDelivered, (999+2500)*topo.Payload, topo.Payload)
		})
	}
}

func TestAProxyRejoinsEmptyAndFailsViewingsWhileAway(t *testing.T) {
	network := star(topo.Proxy, carrying(1000), carrying(1000))
	network.Events = []topo.Event{
		{At: time.Minute, Action: topo.Crash, Node: hub},
		{At: 3 * time.Minute, Action: topo.Rejoin, Node: hub},
	}
	part := video(0, 100, 250)
	p := newPlan(network, viewing(0, 0, part), viewing(2*time.Minute, 0, part), viewing(4*time.Minute, 0, part))
	f := run(t, p, sim.Options{}).Figures()
	equal(t, "abandoned and failed", []int{f.AbandonedViewings, f.FailedViewings}, []int{0, 1})
	equal(t, "origin bytes", f.OriginBytes, 2*part.Bytes)
}

func TestCheckpoint(t *testing.T) {
	network := star(topo.Proxy, carrying(1000), topo.Direction{}, topo.Direction{})
	network.Events = []topo.Event{{At: 5 * time.Second, Action: topo.Crash, Node: firstClient + 1}}
	short, long := video(0, 100, 250), video(1, 5000, 250)
	p := newPlan(network, viewing(0, 1, short), viewing(10*time.Second, 0, long), viewing(time.Minute, 0, short))
	checkpoint := &sim.Checkpoint{At: 12 * time.Second}
	figures := run(t, p, sim.Options{Checkpoint: checkpoint}).Figures()
	equal(t, "the figures with a checkpoint", figures, run(t, p, sim.Options{}).Figures())

	warm := checkpoint.Warm
	equal(t, "WarmUp", testenv.Must(sim.WarmUp(t.Context(), p, sim.Options{}, checkpoint.At)), warm)
	equal(t, "time", warm.At, checkpoint.At)
	if len(warm.Nodes) != 3 || warm.Nodes[firstClient+1] != nil || len(warm.Playing) != 1 {
		t.Fatalf("want all but the crashed node, and one viewing: %+v", warm)
	}
	// In 2 s 1999 frames have come, which play for 7.996 s. Playback began after 0.501 s.
	job := warm.Playing[0]
	arrived := job.Parts[0].Offset
	near(t, "bytes that have arrived", arrived, 1999*topo.Payload, topo.Payload)
	near(t, "the buffer", job.Ahead, (7996-1499)*time.Millisecond, 5*heads)
	equal(t, "the viewing", fmt.Sprint(job.Viewing, job.Resumed), "2 true")
	long.Offset, long.Bytes = arrived, long.Bytes-arrived
	equal(t, "what is left of it", job.Parts, []traces.Part{long})
	equal(t, "the proxy's store", warm.Nodes[hub].Store, []store.Saved{
		{Object: 0, Span: agents.Span{End: short.Bytes}}, {Object: 1, Span: agents.Span{End: arrived}},
	})
}

func TestAWarmRunFindsWhatTheWarmUpCached(t *testing.T) {
	network := star(topo.Proxy, carrying(1000), carrying(1000))
	before := newPlan(network, viewing(0, 0, video(0, 100, 250)))
	p := newPlan(network, viewing(time.Hour, 0, video(0, 130, 250)))
	p.Warm = testenv.Must(sim.WarmUp(t.Context(), before, sim.Options{}, time.Hour))
	equal(t, "origin bytes", run(t, p, sim.Options{}).Figures().OriginBytes, 30*topo.Payload)
}

func TestCancellingStopsARun(t *testing.T) {
	var viewings []traces.Viewing
	for i := range 1000 {
		viewings = append(viewings, viewing(time.Duration(i)*time.Second, 0, video(0, 1, 250)))
	}
	p := newPlan(star(topo.Proxy, carrying(1000), carrying(1000)), viewings...)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := sim.Run(ctx, p, sim.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("Run: %v", err)
	}
	for _, until := range []time.Duration{0, plan.End(p.Trace)} {
		if _, err := sim.WarmUp(ctx, p, sim.Options{}, until); !errors.Is(err, context.Canceled) {
			t.Errorf("WarmUp until %v: %v", until, err)
		}
	}
}
