package device_test

import (
	"context"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"testbed/agents/internal/device"
	"testbed/analysis"
	"testbed/emul"
	"testbed/emul/conformance"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

func TestMain(m *testing.M) { conformance.Main(m) }

const (
	clipSize = 500 * units.KB
	bitrate  = 400 * units.Kbit
	// Viewings of a script are this far apart.
	interval = time.Minute
)

var schemes = []string{"domical", "dcoord"}

// home has no proxy: the clients dev0..., links given as from, to and the two rates in kbit/s, and an origin on dev0.
func home(devices int, links ...[4]int) *topo.Topology {
	t := &topo.Topology{Name: "home"}
	for i := range devices {
		t.Nodes = append(t.Nodes, topo.Node{Name: fmt.Sprint("dev", i), Role: topo.Client})
	}
	t.Nodes = append(t.Nodes, topo.Node{Name: "origin", Role: topo.Origin})
	for _, l := range append(links, [4]int{devices, 0, 10_000, 10_000}) {
		t.Links = append(t.Links, topo.Link{
			From: topo.NodeID(l[0]), To: topo.NodeID(l[1]),
			Forward: topo.Direction{Rate: units.Rate(l[2]) * units.Kbit}, Reverse: topo.Direction{Rate: units.Rate(l[3]) * units.Kbit},
		})
	}
	return t
}

// pair has the better uplink on dev1, which Domical therefore puts first.
func pair() *topo.Topology { return home(2, [4]int{0, 1, 4000, 8000}) }

// square has two ways from dev0 to dev3. The routes take the one through dev1, and neither sustains a clip.
func square() *topo.Topology {
	return home(4, [4]int{0, 1, 350, 5000}, [4]int{1, 3, 350, 5000}, [4]int{0, 2, 5000, 5000}, [4]int{2, 3, 300, 300})
}

// script is a scenario in which "1c" has dev1 play the clip c, and "1c&" has the next viewing start with it. Caches hold two clips.
func script(scheme string, net *topo.Topology, viewings string, set ...string) emul.Scenario {
	t := &traces.Trace{}
	for _, id := range net.WithRole(topo.Client) {
		t.Clients = append(t.Clients, net.Nodes[id].Name)
	}
	for name := 'a'; name <= 'h'; name++ {
		t.Objects = append(t.Objects, traces.Object{Name: string(name), Size: clipSize, Bitrate: bitrate})
	}
	start := interval
	for v := range strings.FieldsSeq(viewings) {
		part := traces.Part{Object: int(v[1] - 'a'), Bytes: clipSize, Bitrate: bitrate}
		t.Viewings = append(t.Viewings, traces.Viewing{Start: start, Client: int(v[0] - '0'), Parts: []traces.Part{part}})
		if !strings.HasSuffix(v, "&") {
			start += interval
		}
	}
	s := emul.Scenario{Scheme: scheme, Net: net, Workload: t, ClientCache: &units.Quota{Bytes: 2 * clipSize}, Set: map[string]string{}}
	for _, pair := range set {
		key, value, _ := strings.Cut(pair, "=")
		s.Set[key] = value
	}
	return s
}

type engine func(context.Context, emul.Scenario, emul.Observer) (*analysis.Results, error)

// run lets no viewing fail.
func run(t *testing.T, on engine, s emul.Scenario) *analysis.Results {
	t.Helper()
	r, err := on(t.Context(), s, emul.Observer{})
	if err != nil {
		t.Fatal(err)
	}
	if r.FailedViewings > 0 {
		t.Fatal(r.Warnings)
	}
	return r
}

// runAndReadLinks also returns the media bytes on each link, by "from>to".
func runAndReadLinks(t *testing.T, on engine, s emul.Scenario) (*analysis.Results, map[string]units.Bytes) {
	t.Helper()
	s.Out = filepath.Join(t.TempDir(), "run")
	r := run(t, on, s)
	text, err := os.ReadFile(filepath.Join(s.Out, "links.csv"))
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	links := map[string]units.Bytes{}
	for _, row := range rows[1:] {
		size, _ := strconv.Atoi(row[slices.Index(rows[0], "media_bytes")])
		links[row[0]+">"+row[1]] = units.Bytes(size)
	}
	return r, links
}

// lastSource says where the last viewing came from. What goes before it is a warm start.
func lastSource(t *testing.T, s emul.Scenario) string {
	t.Helper()
	s.From = s.Workload.Viewings[len(s.Workload.Viewings)-1].Start - time.Second
	warm := run(t, emul.Simulate, s)
	s.From, s.Warmup = 0, s.From
	r := run(t, emul.Simulate, s)
	if warm.ByteHitSplit != r.ByteHitSplit {
		t.Errorf("the hits are %+v, and %+v after a warm start", r.ByteHitSplit, warm.ByteHitSplit)
	}
	switch r.ByteHitSplit {
	case analysis.HitSplit{}:
		return "origin"
	case analysis.HitSplit{Local: 1}:
		return "local"
	case analysis.HitSplit{Peer: 1}:
		return "peer"
	}
	return fmt.Sprintf("%+v", r.ByteHitSplit)
}

func TestWhereAClipComesFrom(t *testing.T) {
	var hashes string
	for object := range 4 {
		hashes += fmt.Sprint(device.HomeOf(object, []topo.NodeID{0, 1}))
	}
	if hashes != "1010" {
		t.Fatalf("the examples take a and c to hash to dev1, and b and d to dev0, not %s", hashes)
	}
	for _, c := range []struct{ name, scheme, set, viewings, want string }{
		{"a neighbour's copy is found", "domical", "alpha=0", "0a 1a", "peer"},
		{"a popular clip outlasts a recent one", "domical", "alpha=0", "0a 0a 0b 0c 0a", "local"},
		{"the later device gives up a common clip, however popular", "domical", "alpha=0", "1a 0a 0a 0b 0c 0a", "peer"},
		{"and keeps the rare one", "domical", "alpha=0", "1a 0a 0a 0b 0c 0b", "local"},
		{"unless the common one is elite", "domical", "alpha=0.4", "1a 0a 0a 0b 0c 0b", "origin"},
		{"the first device is greedy", "domical", "alpha=0", "0a 1a 1a 1b 1c 1a", "local"},
		{"a neighbour's viewings count", "domical", "alpha=1", "0a 0b 1a 1a 0c 0a", "local"},
		{"an eviction is told", "domical", "alpha=0", "0a 0b 0b 0c 1a", "origin"},
		{"blocks keep the opening", "domical", "block=5s", "0a 0b 0c 0a", "{Local:0.5 Peer:0 Proxy:0}"},

		{"the directory redirects to another device", "dcoord", "alpha=0", "1b 0b", "peer"},
		{"and answers for its own", "dcoord", "alpha=0", "0b 1b", "peer"},
		{"the least recently used goes", "dcoord", "alpha=0", "0a 0a 0a 0b 0c 0a", "origin"},
		{"a reference saves it", "dcoord", "alpha=0", "0a 0b 0a 0c 0a", "local"},
		{"a clip that a neighbour fetched goes first", "dcoord", "alpha=0", "0b 0a 1a 0c 0b", "local"},
		{"unless it is in the working set", "dcoord", "alpha=0.5", "0b 0a 1a 0c 0b", "origin"},
		{"which does not protect one that hashes here", "dcoord", "alpha=1", "0a 0b 1b 0c 0a", "local"},
	} {
		if got := lastSource(t, script(c.scheme, pair(), c.viewings, c.set)); got != c.want {
			t.Errorf("%s, %s: after %s the source is %s, want %s", c.scheme, c.name, c.viewings, got, c.want)
		}
	}
}

func TestADeviceThatRejoinsLearnsWhatTheOthersHold(t *testing.T) {
	for _, scheme := range schemes {
		// Under DCOORD it is also the clip's directory.
		s := script(scheme, pair(), "1b 0a 0b")
		s.Net.Events = []topo.Event{{At: 150 * time.Second, Action: topo.Crash}, {At: 160 * time.Second, Action: topo.Rejoin}}
		if got := lastSource(t, s); got != "peer" {
			t.Errorf("%s: the source is %s", scheme, got)
		}
	}
}

func onBothEngines(t *testing.T, s emul.Scenario, check func(*testing.T, *analysis.Results, map[string]units.Bytes)) {
	t.Run(s.Scheme+"/simulated", func(t *testing.T) {
		r, links := runAndReadLinks(t, emul.Simulate, s)
		check(t, r, links)
	})
	t.Run(s.Scheme+"/live", func(t *testing.T) {
		if testing.Short() {
			t.Skip("a live run")
		}
		conformance.NeedLive(t)
		s.Speed = 20
		r, links := runAndReadLinks(t, emul.Replay, s)
		check(t, r, links)
	})
}

func TestTheBytesTakeTheReservedPaths(t *testing.T) {
	// The route from dev0 to dev2 leads through dev1. The link between them and a relay at dev3 are the other two ways.
	net := home(4, [4]int{0, 1, 200, 900}, [4]int{1, 2, 200, 900}, [4]int{0, 2, 120, 120}, [4]int{0, 3, 900, 900}, [4]int{3, 2, 180, 180})
	for _, scheme := range schemes {
		s := script(scheme, net, "0a 2a")
		s.Warmup = 2 * interval
		onBothEngines(t, s, func(t *testing.T, r *analysis.Results, links map[string]units.Bytes) {
			for link, share := range map[string]float64{"dev0>dev1": 0.4, "dev1>dev2": 0.4, "dev0>dev3": 0.36, "dev3>dev2": 0.36, "dev0>dev2": 0.24} {
				if off := float64(links[link]) - share*float64(clipSize); off < -100 || off > 100 {
					t.Errorf("%s carried %d bytes, want %v of the clip", link, links[link], share)
				}
			}
			if r.ByteHitSplit != (analysis.HitSplit{Peer: 1}) || r.HopDistance < 1.759 || r.HopDistance > 1.761 {
				t.Errorf("hits %+v over %v hops; want all from a peer over 1.76", r.ByteHitSplit, r.HopDistance)
			}
			// The route alone would take 21 s for these 10 s of media.
			if r.Simulated && (r.Stalls > 0 || r.StartupLatency.Max > 3) {
				t.Errorf("%d stalls, after a start of %v s", r.Stalls, r.StartupLatency.Max)
			}
		})
	}
}

func TestAStreamWaitsBeyondThePlayersPatience(t *testing.T) {
	// Each clip has the link for 8.8 s, so the sixth waits for 44 s and then needs 1.8 s for its startup buffer.
	s := script("domical", home(2, [4]int{0, 1, 500, 500}), "1a& 1b& 1c& 1d& 1e& 1f")
	onBothEngines(t, s, func(t *testing.T, r *analysis.Results, _ map[string]units.Bytes) {
		if longest := r.StartupLatency.Max; longest < 45 || r.Simulated && (longest > 46.5 || r.Stalls > 0) || r.SchemeFigures["streams_waited"] != 5 {
			t.Errorf("the longest start took %v s, with %d stalls and %v", longest, r.Stalls, r.SchemeFigures)
		}
	})
}

func TestASlowStreamPrefetchesAndDoesNotStall(t *testing.T) {
	// 10 s of media takes 22 s, so the display begins after 12 and the margin.
	r := run(t, emul.Simulate, script("dcoord", home(2, [4]int{0, 1, 200, 200}), "1a"))
	if got := r.StartupLatency.Max; got < 12.5 || got > 12.7 || r.Stalls > 0 {
		t.Errorf("a start after %v s, and stalls of %v s", got, r.StallTime)
	}
}

func TestAnOpeningInTheCacheHidesTheWait(t *testing.T) {
	// dev1 is left with the first 5 s of a, and the rest must queue for 2.2 s behind d.
	for block, hidden := range map[string]bool{"5s": true, "0s": false} {
		s := script("domical", home(2, [4]int{0, 1, 2000, 2000}), "1a 1b 1c 1d& 1a", "block="+block)
		last := &s.Workload.Viewings[4]
		last.Start += 10 * time.Millisecond
		s.Warmup, s.ClientCache.Bytes = last.Start, 5*clipSize/2
		if r := run(t, emul.Simulate, s); (r.StartupLatency.Max < 0.1) != hidden || r.Stalls > 0 {
			t.Errorf("with block=%s the start took %v s, with %d stalls", block, r.StartupLatency.Max, r.Stalls)
		}
	}
}

func TestASourceKeepsAClipThatAStreamIsWaitingFor(t *testing.T) {
	// dev1's fetch of a queues behind d, and meanwhile dev0 needs room, with a at the head of its list.
	s := script("dcoord", home(2, [4]int{0, 1, 500, 500}), "0a 0b 1d& 1a& 0c")
	s.Workload.Viewings[3].Start += time.Second
	s.Workload.Viewings[4].Start += 2 * time.Second
	if r := run(t, emul.Simulate, s); r.OriginBytes != 4*clipSize {
		t.Errorf("the origin sent %v, and not each of the four clips once", r.OriginBytes)
	}
}

func TestAViewingOutlivesWhatItDependsOn(t *testing.T) {
	const during = 2*interval + 3*time.Second
	for _, c := range []struct {
		name, viewings string
		event          topo.Event
		fromOrigin     bool
	}{
		{"a relay", "0c 3c", topo.Event{At: during, Action: topo.Crash, Node: 2}, false},
		{"the source", "2c 3c", topo.Event{At: during, Action: topo.Crash, Node: 2}, true},
		{"the admission node", "2c 3c", topo.Event{At: 2*interval - time.Second, Action: topo.Crash, Node: 0}, false},
		{"the link to a relay", "0c 3c", topo.Event{At: during, Action: topo.Down, Link: 3}, false},
	} {
		for _, scheme := range schemes {
			s := script(scheme, square(), c.viewings)
			s.Net.Events, s.Warmup = []topo.Event{c.event}, 2*interval
			r := run(t, emul.Simulate, s)
			if r.BytesDelivered != clipSize || (r.OriginBytes > 0) != c.fromOrigin || r.SchemeFigures["streams_unreserved"] > 0 {
				t.Errorf("%s without %s: %v delivered, %v from the origin; %v", scheme, c.name, r.BytesDelivered, r.OriginBytes, r.SchemeFigures)
			}
		}
	}
}

func TestEveryPresetIsServed(t *testing.T) {
	if testing.Short() {
		t.Skip("ten simulations of the sample")
	}
	for _, preset := range []string{"uk-home", "uk-home-0.25x:medium=shared", "neighborhood", "isp", "transit-stub"} {
		for _, scheme := range schemes {
			r := run(t, emul.Simulate, emul.Scenario{Traces: []string{"sample"}, Topology: preset, Scheme: scheme, ClientCache: &units.Quota{Share: 0.2}})
			if r.ByteHitSplit.Peer <= 0 || r.ByteHitSplit.Local <= 0 || r.SchemeFigures["streams_unreserved"] > 0 {
				t.Errorf("%s on %s: hits %+v, %v", scheme, preset, r.ByteHitSplit, r.SchemeFigures)
			}
		}
	}
}

func TestBlocksConform(t *testing.T) {
	if testing.Short() {
		t.Skip("a live run")
	}
	conformance.Run(t, "domical", map[string]string{"block": "2s", "alpha": "0.3", "reserve": "max"})
}

func TestBadParameters(t *testing.T) {
	for set, want := range map[string]string{
		"alpha=1.5": "alpha must be from 0", "alpha=NaN": "alpha must be from 0", "block=1ms": "at least 100ms", "exchange=-1s": "negative",
		"reserve=all": "display, path or max", "admission=origin": "no such client node",
	} {
		if _, err := emul.Simulate(t.Context(), script("domical", pair(), "0a", set), emul.Observer{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("--set %s: got %v, want %q", set, err, want)
		}
	}
}
