package loopback_test

import (
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/emul/conformance"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

func TestMain(m *testing.M) { conformance.Main(m) }

// The video is 100 s in blocks of 1 s, and a buffer holds 10 s. Players fetch one block ahead.
const (
	bitrate = 80 * units.Kbit
	second  = 10 * units.KB
	size    = 100 * second
)

// arrivals has a client of its own start the video at each of some seconds.
func arrivals(seconds ...float64) emul.Scenario {
	s := emul.Scenario{
		Scheme: "loopback", Network: "ideal", Set: map[string]string{"delta": "10s", "block": "1s"},
		StartupBuffer: time.Second, MaxBuffer: 2 * time.Second,
		ProxyCache: &units.Quota{Bytes: size}, ClientCache: &units.Quota{Bytes: 12 * second},
		Workload: &traces.Trace{Objects: []traces.Object{{Name: "video", Size: size, Bitrate: bitrate}}},
		Net:      &topo.Topology{Nodes: []topo.Node{{Name: "origin", Role: topo.Origin}, {Name: "proxy", Role: topo.Proxy}}},
	}
	line := topo.Direction{Rate: 10 * units.Mbit}
	s.Net.Links = []topo.Link{{From: 0, To: 1, Forward: line, Reverse: line}}
	for i, at := range seconds {
		name := fmt.Sprint("client", i)
		s.Workload.Clients, s.Net.Nodes = append(s.Workload.Clients, name), append(s.Net.Nodes, topo.Node{Name: name, Role: topo.Client})
		s.Net.Links = append(s.Net.Links, topo.Link{From: 1, To: topo.NodeID(2 + i), Forward: line, Reverse: line})
		s.Workload.Viewings = append(s.Workload.Viewings, traces.Viewing{
			Start: time.Duration(at * 1e9), Client: i, Parts: []traces.Part{{Bytes: size, Bitrate: bitrate}},
		})
	}
	return s
}

type change func(*emul.Scenario)

func set(key, value string) change { return func(s *emul.Scenario) { s.Set[key] = value } }

func event(action topo.Action, client int, at float64) change {
	return func(s *emul.Scenario) {
		s.Net.Events = append(s.Net.Events, topo.Event{At: time.Duration(at * 1e9), Action: action, Node: topo.NodeID(2 + client)})
	}
}

func caches(proxy, client units.Bytes) change {
	return func(s *emul.Scenario) { s.ProxyCache.Bytes, s.ClientCache.Bytes = proxy, client }
}

// greedy players fill 30 s at once, and then 15 s at a time.
func greedy(s *emul.Scenario) { s.StartupBuffer, s.MaxBuffer = 0, 30*time.Second }

// downloading players ask for the whole video at once.
func downloading(s *emul.Scenario) { s.MaxBuffer = 0 }

// uplink sets the rate at which a client can send.
func uplink(client int, rate units.Rate) change {
	return func(s *emul.Scenario) { s.Network, s.Net.Links[1+client].Reverse.Rate = "", rate }
}

// plays has a client fetch only some stretches, given as seconds from and to.
func plays(client int, stretches ...[2]units.Bytes) change {
	return func(s *emul.Scenario) {
		v := &s.Workload.Viewings[client]
		v.Parts = nil
		for _, at := range stretches {
			v.Parts = append(v.Parts, traces.Part{Offset: at[0] * second, Bytes: (at[1] - at[0]) * second, Bitrate: bitrate})
		}
	}
}

type figures = map[string]float64

// check holds a run to the seconds of video that the origin sent, and to the scheme's figures.
func check(t *testing.T, r *analysis.Results, err error, origin, within float64, want figures) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	if got := float64(r.OriginBytes) / float64(second); r.FailedViewings > 0 || math.Abs(got-origin) > within {
		t.Errorf("the origin sent %v s, want %v; %v %v", got, origin, r.SchemeFigures, r.Warnings)
	}
	for name := range maps.Keys(want) {
		if r.SchemeFigures[name] != want[name] {
			t.Errorf("%s is %v, want %v", name, r.SchemeFigures[name], want[name])
		}
	}
}

func TestLoopsAgainstHandCalculation(t *testing.T) {
	basic, crash := set("buffering", "basic"), event(topo.Crash, 1, 50.5)
	for name, c := range map[string]struct {
		arrivals []float64
		changes  []change
		origin   float64
		want     figures
	}{
		"a loop needs no proxy buffer":      {[]float64{0, 9, 18}, []change{caches(0, 12*second)}, 100, figures{"loops": 1, "joins": 3}},
		"a late client begins a loop":       {[]float64{0, 11}, []change{caches(0, 12*second)}, 200, figures{"loops": 2}},
		"which the last one's return feeds": {[]float64{0, 15, 300}, nil, 100, figures{"loops": 3}},
		"a limited proxy keeps the prefix":  {[]float64{0, 300, 600}, []change{caches(30*second, 12*second)}, 100 + 70 + 70, nil},
		"a small cache shortens delta":      {[]float64{0, 5, 12}, []change{caches(0, 8*second)}, 200, figures{"loops": 2}},
		"no cache leaves a prefix cache":    {[]float64{0, 5}, []change{caches(30*second, 0)}, 170, figures{"unbuffered": 2, "joins": 0}},
		"no I/O leaves the proxy out":       {[]float64{0, 300}, []change{set("proxy_io", "1bit")}, 200, nil},
		"two viewings share a node": {[]float64{0, 4}, []change{caches(0, 24*second), func(s *emul.Scenario) { s.Workload.Viewings[1].Client = 0 }},
			100, figures{"loops": 1}},
		"a viewing joins in the middle": {[]float64{0, 55}, []change{caches(0, 12*second), func(s *emul.Scenario) {
			s.Workload.Viewings[1].Parts[0].Offset, s.Workload.Viewings[1].Parts[0].Bytes = size/2, size/2
		}}, 100, figures{"loops": 1}},
		"a viewing stops early": {[]float64{0, 4, 8}, []change{func(s *emul.Scenario) { s.Workload.Viewings[1].Parts[0].Bytes = size / 2 }},
			100, figures{"complete_repairs": 1}},
		"greedy players keep their distance": {[]float64{0, 9, 18}, []change{greedy, caches(0, 40*second)},
			100, figures{"loops": 1, "overflows": 0, "slips": 0}},
		"a download is paced after a minute": {[]float64{0, 9}, []change{caches(0, 75*second), downloading},
			100, figures{"loops": 1, "overflows": 0}},
		"what overflows a buffer stays at the proxy": {[]float64{0, 5, 300}, []change{greedy},
			100, figures{"loops": 2, "breaks": 0}},
		"a skip costs its own length, and no loop": {[]float64{0, 4, 8}, []change{
			caches(0, 12*second), plays(1, [2]units.Bytes{0, 20}, [2]units.Bytes{22, 100}),
		}, 102, figures{"loops": 1, "breaks": 0, "slips": 0}},
		"a video that plays faster than its bit rate": {[]float64{0, 4}, []change{func(s *emul.Scenario) {
			s.Workload.Objects[0].Bitrate, s.Set["block"] = bitrate*3/4, "2s"
			caches(0, 20*second)(s)
		}}, 100, figures{"loops": 1}},
		"a slow uplink keeps a client out": {[]float64{0, 4, 8}, []change{uplink(0, bitrate)},
			100, figures{"unbuffered": 1, "joins": 2, "loops": 1}},

		"a split loses the failed buffer": {[]float64{0, 3, 7}, []change{basic, crash}, 104, figures{"breaks": 1, "complete_repairs": 0}},
		"and then the last before it":     {[]float64{0, 2, 4, 7}, []change{basic, event(topo.Crash, 2, 30.5), crash}, 103 + 1, figures{"breaks": 1}},
		"a complete repair loses nothing": {[]float64{0, 3, 7}, []change{crash}, 100, figures{"complete_repairs": 1, "loops": 1}},
		"a partial repair loses the gap":  {[]float64{0, 6, 13}, []change{crash}, 103, figures{"partial_repairs": 1}},
		"two failures are one repair": {[]float64{0, 3, 5, 7}, []change{crash, event(topo.Crash, 2, 50.5)},
			100, figures{"breaks": 1, "complete_repairs": 1}},
		"the last client loses what has no copy": {[]float64{0, 4, 300}, []change{crash}, 104, figures{"breaks": 0}},
		"a client that leaves hands it back":     {[]float64{0, 9, 300}, []change{event(topo.Leave, 1, 50.5)}, 100, nil},
	} {
		t.Run(name, func(t *testing.T) {
			s := arrivals(c.arrivals...)
			for _, change := range c.changes {
				change(&s)
			}
			r, err := emul.Simulate(t.Context(), s, emul.Observer{})
			check(t, r, err, c.origin, 1, c.want)
			if r.Stalls > 0 {
				t.Errorf("%d stalls", r.Stalls)
			}
		})
	}
}

func TestAPredecessorThatSlowsDownIsLeft(t *testing.T) {
	s := arrivals(0, 4)
	s.Network, s.MaxBuffer, s.ClientCache.Bytes = "", 8*time.Second, size
	s.Net.Events = []topo.Event{{
		At: 20 * time.Second, Action: topo.Change, Link: 1,
		Forward: s.Net.Links[1].Forward, Reverse: topo.Direction{Rate: bitrate / 2},
	}}
	s.ProxyCache.Bytes = 0
	r, err := emul.Simulate(t.Context(), s, emul.Observer{})
	// The second has played 16 s by then, and has 4 to 8 s in hand. The rest comes from the origin.
	check(t, r, err, 100+78, 3, figures{"slips": 1})
	if r.Stalls > 0 {
		t.Errorf("%d stalls", r.Stalls)
	}
}

func TestTheProxyKeepsNoCopy(t *testing.T) {
	// The second client has borrowed 10 s when it dies.
	s := arrivals(0, 200, 400)
	event(topo.Crash, 1, 250.5)(&s)
	r, err := emul.Simulate(t.Context(), s, emul.Observer{})
	check(t, r, err, 110, 1, nil)
}

func TestThePopularVideoGetsTheBuffer(t *testing.T) {
	s := arrivals(0, 150, 300, 450, 600, 750, 900)
	s.Workload.Objects = append(s.Workload.Objects, traces.Object{Name: "rare", Size: size, Bitrate: bitrate})
	s.Workload.Viewings[0].Parts[0].Object, s.Workload.Viewings[4].Parts[0].Object = 1, 1
	r, err := emul.Simulate(t.Context(), s, emul.Observer{})
	// The rare one is sent twice and the popular one once, but for what its reservation leaves out.
	check(t, r, err, 320, 20, nil)
}

func TestAWarmStartKeepsTheLoop(t *testing.T) {
	s := arrivals(0, 8, 16, 24)
	caches(0, 12*second)(&s)
	s.From = 20 * time.Second
	r, err := emul.Simulate(t.Context(), s, emul.Observer{})
	check(t, r, err, 0, 0, figures{"joins": 1, "loops": 0, "breaks": 0, "slips": 0})
}

func TestAClientKilledMidLoopLive(t *testing.T) {
	if testing.Short() {
		t.Skip("a live run")
	}
	conformance.NeedLive(t)
	s := arrivals(0, 4, 8, 12)
	s.Network, s.Speed, s.Out = "", 20, filepath.Join(t.TempDir(), "run")
	s.Set["delta"], s.Set["block"], s.ClientCache.Bytes = "30s", "10s", size
	s.StartupBuffer, s.MaxBuffer = 0, 20*time.Second
	event(topo.Crash, 1, 50)(&s)
	r, err := emul.Replay(t.Context(), s, emul.Observer{})
	// A busy host can make a client miss its turn, which costs the origin a block or two.
	check(t, r, err, 100, 40, nil)
	if r.AbandonedViewings != 1 || r.Availability != 1 || r.ByteHitSplit.Peer < 0.4 || r.SchemeFigures["breaks"] == 0 {
		t.Errorf("%+v", r.Figures)
	}
}

func TestConformsWithBasicBuffers(t *testing.T) {
	if testing.Short() {
		t.Skip("a live run")
	}
	conformance.Run(t, "loopback", map[string]string{"buffering": "basic", "delta": "6s", "block": "500ms"})
}

func TestBadParametersAreExplained(t *testing.T) {
	for setting, want := range map[string]string{
		"delta=0s": "positive", "block=11s": "up to delta", "block=1ms": "from 100ms", "buffering=all": "basic or max", "proxy_io=fast": "bit rate", "figures_from=-1s": "negative",
	} {
		s := arrivals(0)
		key, value, _ := strings.Cut(setting, "=")
		s.Set[key] = value
		if _, err := emul.Simulate(t.Context(), s, emul.Observer{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", setting, err, want)
		}
	}
}
