package prop_test

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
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

const (
	video   = 2 * units.MB
	bitrate = units.Mbit
	proxy   = topo.NodeID(1)
)

func peer(client int) topo.NodeID { return topo.NodeID(2 + client) }

// example is a star of peers around a proxy, and videos of four segments.
type example struct{ emul.Scenario }

func newExample(peers, videos int, proxyCache, peerCache units.Bytes) *example {
	net := &topo.Topology{Name: "star", Nodes: []topo.Node{{Name: "origin", Role: topo.Origin}, {Name: "proxy", Role: topo.Proxy}}}
	line := topo.Direction{Rate: 20 * units.Mbit, Delay: time.Millisecond}
	net.Links = []topo.Link{{From: 0, To: proxy, Forward: topo.Direction{Rate: 200 * units.Mbit}, Reverse: line}}
	trace := &traces.Trace{}
	for i := range peers {
		name := fmt.Sprint("peer", i)
		trace.Clients, net.Nodes = append(trace.Clients, name), append(net.Nodes, topo.Node{Name: name, Role: topo.Client})
		net.Links = append(net.Links, topo.Link{From: proxy, To: peer(i), Forward: line, Reverse: line})
	}
	for i := range videos {
		trace.Objects = append(trace.Objects, traces.Object{Name: fmt.Sprint("video", i), Size: video, Bitrate: bitrate})
	}
	return &example{emul.Scenario{
		Scheme: "prop", Workload: trace, Net: net, Seed: 1, Set: map[string]string{},
		ProxyCache: &units.Quota{Bytes: proxyCache}, ClientCache: &units.Quota{Bytes: peerCache},
	}}
}

func (e *example) watch(at time.Duration, client, object int) *traces.Part {
	parts := []traces.Part{{Object: object, Bytes: e.Workload.Objects[object].Size, Bitrate: e.Workload.Objects[object].Bitrate}}
	e.Workload.Viewings = append(e.Workload.Viewings, traces.Viewing{Start: at, Client: client, Parts: parts})
	slices.SortStableFunc(e.Workload.Viewings, func(a, b traces.Viewing) int { return cmp.Compare(a.Start, b.Start) })
	return &parts[0]
}

func (e *example) happen(at time.Duration, action topo.Action, node topo.NodeID) {
	e.Net.Events = append(e.Net.Events, topo.Event{At: at, Action: action, Node: node})
}

func (e *example) simulate(t *testing.T) *analysis.Results {
	t.Helper()
	r, err := emul.Simulate(t.Context(), e.Scenario, emul.Observer{})
	if err != nil {
		t.Fatal(err)
	}
	if r.FailedViewings > 0 {
		t.Error(r.Warnings)
	}
	return r
}

// wantSources checks the bytes that the origin sent, and those that each kind of cache spared it.
func (e *example) wantSources(t *testing.T, origin, proxies, peers, local units.Bytes) *analysis.Results {
	t.Helper()
	r := e.simulate(t)
	of := func(share float64) units.Bytes { return units.Bytes(math.Round(share * float64(r.BytesDelivered))) }
	got := [...]units.Bytes{r.OriginBytes, of(r.ByteHitSplit.Proxy), of(r.ByteHitSplit.Peer), of(r.ByteHitSplit.Local)}
	if want := [...]units.Bytes{origin, proxies, peers, local}; got != want {
		t.Errorf("the origin, proxy, peers and own cache gave %v; want %v", got, want)
	}
	return r
}

func TestOwnCacheThenPeersThenProxy(t *testing.T) {
	e := newExample(3, 1, video, video)
	e.watch(0, 2, 0) // Before this peer has joined.
	e.watch(time.Minute, 1, 0)
	e.watch(2*time.Minute, 1, 0)
	r := e.wantSources(t, video, 0, video, video)
	if f := r.SchemeFigures; f["indexed_segments"] != 4 || f["indexed_replicas"] != 8 || f["key_space_owned"] != 1 {
		t.Errorf("the indices say %v", f)
	}
	e.Set["offline"] = "100%"
	e.wantSources(t, video, video, 0, video)
	e.Scheme = "p2p"
	e.wantSources(t, 2*video, 0, 0, video)
}

func TestASegmentIsFetchedOnceHoweverThePlayerAsks(t *testing.T) {
	e := newExample(2, 1, 0, video/4)
	e.MaxBuffer = 3 * time.Second
	e.watch(time.Minute, 0, 0)
	e.wantSources(t, video, 0, 0, 0)
}

func TestOnlyWholeSegmentsAreCached(t *testing.T) {
	e := newExample(2, 1, 0, video)
	e.Segment = emul.Segment(units.MB)
	part := e.watch(time.Minute, 0, 0)
	part.Offset, part.Bytes = 600*units.KB, 1400*units.KB
	e.watch(2*time.Minute, 1, 0)
	e.wantSources(t, 2400*units.KB, 0, units.MB, 0)
}

func TestAPeerServesFiveStreams(t *testing.T) {
	e := newExample(9, 1, video, video)
	e.Segment = emul.WholeObjects
	e.watch(time.Minute, 0, 0)
	for client := 1; client <= 8; client++ {
		e.watch(2*time.Minute, client, 0)
	}
	e.wantSources(t, video, 3*video, 5*video, 0)
}

func TestTheFasterPeerServes(t *testing.T) {
	for slow := range 2 {
		e := newExample(3, 1, 0, video)
		e.Net.Links[1+slow].Reverse.Rate = 2 * units.Mbit
		e.watch(time.Minute, 0, 0)
		e.watch(2*time.Minute, 1, 0)
		e.watch(3*time.Minute, 2, 0)
		e.From = 3 * time.Minute
		// Two seconds of video take 0.1 s from one, and 1 s from the other.
		if r := e.wantSources(t, 0, 0, video, 0); r.StartupLatency.Max > 0.3 {
			t.Errorf("with peer %d the slow one, the start took %v s", slow, r.StartupLatency.Max)
		}
	}
}

func TestTheProxyTakesOverFromAPeerThatIsTooSlow(t *testing.T) {
	e := newExample(2, 1, video, video)
	e.Net.Links[1].Reverse.Rate = bitrate / 2
	e.watch(time.Minute, 0, 0)
	e.watch(2*time.Minute, 1, 0)
	e.wantSources(t, video, video, 0, 0)
	e.Set["headroom"] = "0"
	if r := e.wantSources(t, video, 0, video, 0); r.Stalls == 0 {
		t.Error("a peer with half the bit rate caused no stall")
	}
}

func TestThePapersOriginLinkMakesOnlyMissesLate(t *testing.T) {
	for _, scheme := range []string{"prop", "p2p"} {
		e := newExample(2, 1, video, video)
		e.Scheme, e.Network, e.Set["origin_rate"] = scheme, "ideal", "0.5"
		e.watch(time.Minute, 0, 0)
		e.watch(3*time.Minute, 1, 0)
		// The miss starts with 2 s in hand, which last for 4 s of its 16. The hit is on time.
		r := e.simulate(t)
		if math.Abs(r.LateByteRatio-0.75/2) > 0.01 || math.Abs(float64(r.StartupLatency.Max)-4) > 0.1 {
			t.Errorf("%s: %v was late, after a start of %v s", scheme, r.LateByteRatio, r.StartupLatency.Max)
		}
	}
}

func TestABusyPeerYieldsToOneWithMoreToSpare(t *testing.T) {
	e := newExample(4, 1, 0, video)
	e.Segment, e.Warmup = emul.WholeObjects, 3*time.Minute
	e.Net.Links[1].Reverse.Rate, e.Net.Links[2].Reverse.Rate = 4*units.Mbit, 3*units.Mbit
	for client, at := range []time.Duration{60, 120, 180, 181} {
		e.watch(at*time.Second, client, 0)
	}
	// Two seconds of video take 0.7 s from the slower peer, and would take 1 s from half of the faster.
	if r := e.wantSources(t, 0, 0, 2*video, 0); r.StartupLatency.Max > 0.8 {
		t.Errorf("the second viewing started after %v s", r.StartupLatency.Max)
	}
}

func TestALeavingPeerFinishesItsSegment(t *testing.T) {
	// One segment takes 2 s from the peer, which goes in the middle of the first.
	slowPeer := func(action topo.Action) *example {
		e := newExample(2, 1, 0, video)
		e.Net.Links[1].Reverse.Rate = 2 * units.Mbit
		e.watch(time.Minute, 0, 0)
		e.watch(2*time.Minute, 1, 0)
		e.happen(2*time.Minute+time.Second, action, peer(0))
		return e
	}
	slowPeer(topo.Leave).wantSources(t, 2*video-video/4, 0, video/4, 0)
	if r := slowPeer(topo.Crash).simulate(t); r.OriginBytes <= 2*video-video/4 || r.OriginBytes >= 2*video {
		t.Errorf("after a crash the origin sent %v; the viewer should have gone on from the middle of the segment", r.OriginBytes)
	}
}

func TestPopularityKeepsWhatAScanFlushesFromLRU(t *testing.T) {
	e := newExample(2, 4, 2*video, 0)
	for i, object := range []int{0, 0, 0, 0, 0, 0, 1, 2, 0} {
		e.watch(time.Hour+time.Duration(i)*time.Minute, 0, object)
	}
	e.wantSources(t, 3*video, 6*video, 0, 0)
	e.Set["proxy_policy"] = "lru"
	e.wantSources(t, 4*video, 5*video, 0, 0)
}

func TestUtilityKeepsTheOnlyCopy(t *testing.T) {
	// Peer 0 has room for two videos. It alone has the oldest, and three others have the next.
	e := newExample(6, 3, 0, 2*video)
	e.Set["check"] = "24h"
	for i, v := range [][2]int{{0, 0}, {1, 1}, {2, 1}, {3, 1}, {0, 1}, {0, 2}, {5, 0}} {
		e.watch(time.Duration(i+1)*time.Minute, v[0], v[1])
	}
	e.wantSources(t, 3*video, 0, 4*video, 0)
	e.Set["peer_policy"] = "lru"
	e.wantSources(t, 4*video, 0, 3*video, 0)
}

func TestLostIndicesAreRecovered(t *testing.T) {
	const videos = 12
	for _, action := range []topo.Action{topo.Crash, topo.Leave} {
		// Peer 0 holds everything. Two thirds of the other peers go, and the proxy.
		e := newExample(16, videos, 0, videos*video)
		for object := range videos {
			e.watch(time.Minute, 0, object)
			e.watch(time.Minute, 2+object%10, object)
			e.watch(time.Hour, 1, object)
		}
		e.Set["streams"] = "99"
		// A last viewing leaves time for the publications to arrive.
		e.watch(2*time.Hour, 1, 0)
		for client := 2; client < 12; client++ {
			e.happen(2*time.Minute, action, peer(client))
		}
		e.happen(3*time.Minute, topo.Crash, proxy)
		e.Warmup = time.Hour
		if f := e.wantSources(t, 0, 0, videos*video, video).SchemeFigures; f["indexed_replicas"] != f["cached_replicas"] || f["key_space_owned"] != 1 {
			t.Errorf("after %s the indices say %v", action, f)
		}
	}
}

func TestPeersGoToTheOriginWhileTheProxyIsDown(t *testing.T) {
	e := newExample(2, 1, video, 0)
	e.happen(30*time.Second, topo.Crash, proxy)
	e.happen(150*time.Second, topo.Rejoin, proxy)
	for minute := range time.Duration(4) {
		e.watch((minute+1)*time.Minute, 0, 0)
	}
	e.wantSources(t, 3*video, video, 0, 0)
}

func TestASilentPeerDelaysButFailsNoViewing(t *testing.T) {
	e := newExample(3, 1, video, video)
	e.watch(time.Minute, 0, 0)
	e.Net.Events = []topo.Event{{At: 90 * time.Second, Action: topo.Down, Link: 1}}
	e.watch(2*time.Minute, 1, 0)
	if r := e.wantSources(t, video, video, 0, 0); r.StartupLatency.Max > 5 {
		t.Errorf("the start took %v s, beyond the timeout", r.StartupLatency.Max)
	}
}

// busy has 50 peers who each watch a few of 10 short videos.
func busy() *example {
	e := newExample(50, 10, 2*units.MB, units.MB)
	e.Segment, e.MaxBuffer = emul.Segment(100*units.KB), 6*time.Second
	e.Set["join"] = "300ms"
	for i := range e.Workload.Objects {
		e.Workload.Objects[i].Size, e.Workload.Objects[i].Bitrate = 500*units.KB, 200*units.Kbit
	}
	for i := range 150 {
		e.watch(time.Duration(i)*400*time.Millisecond, i*7%50, i*i%23%10)
	}
	return e
}

func TestAWarmStartChangesLittle(t *testing.T) {
	whole, resumed := busy(), busy()
	whole.Warmup, resumed.From = 30*time.Second, 30*time.Second
	if a, b := whole.simulate(t), resumed.simulate(t); math.Abs(a.ByteHitSplit.Peer-b.ByteHitSplit.Peer) > 0.03 || b.SchemeFigures["key_space_owned"] != 1 {
		t.Errorf("straight through: %+v; resumed: %+v, %v", a.ByteHitSplit, b.ByteHitSplit, b.SchemeFigures)
	}
}

func TestLiveViewingsOutlastAThirdOfThePeersAndTheProxy(t *testing.T) {
	if testing.Short() {
		t.Skip("a live run")
	}
	conformance.NeedLive(t)
	const killed = 15
	e := busy()
	for client := range killed {
		e.happen(22*time.Second, topo.Crash, peer(client))
	}
	e.happen(35*time.Second, topo.Crash, proxy)
	e.Out, e.Speed, e.Patience = filepath.Join(t.TempDir(), "run"), 5, 3*time.Minute
	r, err := emul.Replay(t.Context(), e.Scenario, emul.Observer{})
	if err != nil {
		t.Fatal(err)
	}
	var (
		exposed int
		due     units.Bytes
	)
	for _, v := range e.Workload.Viewings {
		if v.Client < killed {
			exposed++
		} else {
			due += v.Bytes()
		}
	}
	if r.Viewings != len(e.Workload.Viewings) || r.FailedViewings > 0 || r.AbandonedViewings > exposed || r.BytesDelivered < due || r.ByteHitSplit.Peer <= 0 {
		t.Errorf("%d viewings were exposed and %v were due: %+v %v", exposed, due, r.Figures, r.Warnings)
	}
}

func TestSettingsAreChecked(t *testing.T) {
	for setting, want := range map[string]string{
		"proxy_policy=utility": "popularity or lru", "peer_policy=lfu": "utility or lru", "factor=cube": "choose from",
		"peer_policy=lru factor=sqrt": "LRU peers do not use", "streams=0": "at least 1", "dimensions=9": "from 2 to 8",
		"notify=NaN": "at least 1", "check=0s": "at least 1s", "join=-1s": "from 0s", "spell=0s": "at least 1s", "offline=101%": "to 100%",
		"headroom=-1": "from 0", "origin_rate=2-1": "a range such as", "origin_rate=NaN": "a range such as",
	} {
		e := newExample(1, 1, 0, 0)
		e.watch(0, 0, 0)
		for pair := range strings.FieldsSeq(setting) {
			key, value, _ := strings.Cut(pair, "=")
			e.Set[key] = value
		}
		if _, err := emul.Simulate(t.Context(), e.Scenario, emul.Observer{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", setting, err, want)
		}
	}
	e := newExample(1, 1, 0, 0)
	e.watch(0, 0, 0)
	e.Policy, e.Segment = "lfu", emul.Segment(units.MB)
	if warnings := e.simulate(t).Warnings; len(warnings) != 1 || !strings.HasPrefix(warnings[0], "--policy has no effect") {
		t.Errorf("--policy and --segment gave the warnings %q", warnings)
	}
}
