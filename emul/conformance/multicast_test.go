package conformance

import (
	"flag"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"testbed/agents"
	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/testenv"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

const (
	// broadcastAt is when the proxy begins to send, and broadcastSize takes 8 s.
	broadcastAt   = 5 * time.Second
	broadcastSize = units.MB
)

// broadcast is a scheme whose proxy multicasts the one object at a set time, and whose clients listen.
func broadcast(params *flag.FlagSet) agents.Factory {
	upTo, channel := params.Int64("up-to", int64(broadcastSize), ""), params.Int("channel", 1, "")
	return func(n agents.Node) (agents.Agent, error) {
		if n.Upstream() == n.Origin() {
			whole := agents.Request{Object: n.Catalogue()[0], Span: agents.Span{End: broadcastSize}}
			c, err := n.Multicast(whole)
			if err != nil {
				return nil, err
			}
			n.Go(func() {
				defer c.Close()
				n.Sleep(broadcastAt - n.Now())
				_ = c.Forward(n.Fetch(n.Origin(), whole.For(agents.Span{End: units.Bytes(*upTo)})))
			})
		}
		return serveFunc(func(req agents.Request, w agents.Response) error {
			return w.Forward(n.Listen(n.Upstream(), *channel, req))
		}), nil
	}
}

func init() {
	agents.Register(agents.Scheme{Name: "broadcast", Roles: []topo.Role{topo.Proxy, topo.Client}, Setup: broadcast})
}

// The nodes of the tree: origin - proxy - router - {a, b, idle}, and b - c. The links are numbered by their lower ends, less one.
const (
	treeProxy topo.NodeID = iota + 1
	treeRouter
	treeA
	treeB
	treeIdle
	treeC
)

// onTree has a, b and c watch the broadcast. The link to the router has room for one copy, and not for two.
func onTree(t *testing.T, change func(*emul.Scenario), check func(t *testing.T, r *analysis.Results, dir string)) {
	for name, on := range map[string]engine{"simulated": emul.Simulate, "live": emul.Replay} {
		t.Run(name, func(t *testing.T) {
			s := emul.Scenario{
				Scheme: "broadcast", Patience: 20 * time.Second, Out: filepath.Join(t.TempDir(), "run"),
				Net: &topo.Topology{Nodes: []topo.Node{
					{Name: "origin", Role: topo.Origin}, {Name: "proxy", Role: topo.Proxy}, {Name: "router", Role: topo.Router},
					{Name: "a", Role: topo.Client}, {Name: "b", Role: topo.Client}, {Name: "idle", Role: topo.Client}, {Name: "c", Role: topo.Client},
				}},
				Workload: &traces.Trace{Clients: []string{"a", "b", "c"}, Objects: []traces.Object{{Name: "video", Size: broadcastSize, Bitrate: units.Mbit}}},
			}
			for i, above := range []topo.NodeID{0, treeProxy, treeRouter, treeRouter, treeRouter, treeB} {
				d := topo.Direction{Rate: 10 * units.Mbit, Queue: units.MB}
				s.Net.Links = append(s.Net.Links, topo.Link{From: above, To: topo.NodeID(i + 1), Forward: d, Reverse: d})
			}
			s.Net.Links[treeRouter-1].Forward.Rate = 1500 * units.Kbit
			for client := range s.Workload.Clients {
				s.Workload.Viewings = append(s.Workload.Viewings, traces.Viewing{Client: client, Parts: []traces.Part{{Bytes: broadcastSize, Bitrate: units.Mbit}}})
			}
			if change(&s); name == "live" {
				NeedLive(t)
				s.Speed = 5
			}
			r, err := run(t.Context(), on, s)
			if err != nil {
				t.Fatal(err)
			}
			for _, c := range r.Evidence {
				if !c.Passed && (c.Name == "packets against counters" || c.Name == "unreadable captures") {
					t.Errorf("%v", r.Warnings)
				}
			}
			split := r.ByteHitSplit
			about(t, "the sum of the split", split.Local+split.Peer+split.Proxy, r.ByteHitRatio, 1e-9)
			check(t, r, s.Out)
		})
	}
}

func about(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if math.Abs(got-want) > within {
		t.Errorf("%s is %v, want %v within %v", what, got, want, within)
	}
}

// copies checks that all three viewings ended, how many copies the proxy sent, and how many crossed links.
func copies(t *testing.T, r *analysis.Results, sent, crossed, within float64) {
	t.Helper()
	if r.FailedViewings > 0 || r.BytesDelivered != 3*broadcastSize || r.OriginBytes != broadcastSize {
		t.Fatalf("%d bytes were delivered, and the origin sent %d: %v", r.BytesDelivered, r.OriginBytes, r.Warnings)
	}
	about(t, "the copies that the proxy sent", 3*r.ProxyLoad, sent, within)
	about(t, "the copies on links", float64(r.TransmissionCost)/float64(broadcastSize), crossed, 3*within)
	about(t, "the proxy's hits", r.ByteHitSplit.Proxy, 2.0/3, within)
}

func TestAMulticastCrossesEachLinkOnce(t *testing.T) {
	onTree(t, func(*emul.Scenario) {}, func(t *testing.T, r *analysis.Results, dir string) {
		// The startup buffer takes 2 s at the bit rate, and would take 4 s as three copies.
		if r.Simulated {
			copies(t, r, 1, 5, 1e-9)
			startsWithin(t, r, 7, 7.1)
			return
		}
		copies(t, r, 1, 5, 0.02)
		startsWithin(t, r, 6.9, 12)
		for node, want := range map[string]float64{"proxy": 1, "a": 1, "b": 1, "c": 1, "idle": 0} {
			about(t, "the copies that tshark finds at "+node, multicastCopies(t, filepath.Join(dir, "captures", node+".pcapng")), want, 0.02)
		}
	})
}

// multicastCopies has tshark add up the media in a capture's multicast from the proxy.
func multicastCopies(t *testing.T, capture string) (total float64) {
	out, err := exec.CommandContext(t.Context(), testenv.Program(t, "tshark"), "-o", "ip.check_checksum:TRUE", "-r", capture, "-T", "fields", "-e", "frame.len", "-e", "frame.cap_len",
		"-Y", "udp && ip.src == 10.0.0.2 && ip.dst == 239.0.0.0/8 && eth.dst.ig == 1 && ip.checksum.status == 1").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(out)) {
		var frame, heads float64
		if _, err := fmt.Sscan(line, &frame, &heads); err != nil {
			t.Fatal(err)
		}
		total += (frame - heads) / float64(broadcastSize)
	}
	return total
}

func TestALossIsRepairedByUnicast(t *testing.T) {
	onTree(t, func(s *emul.Scenario) { s.Net.Links[treeA-1].Forward.Loss = 0.1 }, func(t *testing.T, r *analysis.Results, _ string) {
		// Of 700 datagrams, 70 are lost on average, with a deviation of 8.
		copies(t, r, 1.1, 5.2, 0.045)
	})
}

func TestALateListenerIsSentWhatItMissed(t *testing.T) {
	onTree(t, func(s *emul.Scenario) {
		s.Net.Links[treeRouter-1].Forward.Rate = 10 * units.Mbit
		s.Workload.Viewings[2].Start = broadcastAt + 4*time.Second
	}, func(t *testing.T, r *analysis.Results, _ string) {
		// Half of the object takes three links by unicast, and is spared the last by multicast.
		copies(t, r, 1.5, 6, 0.15)
	})
}

func TestASlowLinkHoldsUpOnlyThoseBehindIt(t *testing.T) {
	onTree(t, func(s *emul.Scenario) { s.Net.Links[treeA-1].Forward.Rate = 200 * units.Kbit }, func(t *testing.T, r *analysis.Results, _ string) {
		if s := r.StartupLatency; r.FailedViewings > 0 || s.P50 > 12 || s.Max < 15 {
			t.Errorf("started after %+v: %v", s, r.Warnings)
		}
	})
}

func TestAListenerThatDiesIsPruned(t *testing.T) {
	onTree(t, func(s *emul.Scenario) {
		s.Net.Events = []topo.Event{{At: broadcastAt + 4*time.Second, Action: topo.Crash, Node: treeA}}
	}, func(t *testing.T, r *analysis.Results, _ string) {
		if r.FailedViewings != 0 || r.AbandonedViewings != 1 {
			t.Errorf("%+v", r.Figures)
		}
		about(t, "the copies on links", float64(r.TransmissionCost)/float64(broadcastSize), 4.5, 0.2)
	})
}

func TestAStreamFailsWithItsChannel(t *testing.T) {
	for name, c := range map[string]struct {
		change    func(*emul.Scenario)
		delivered float64
		cause     string
	}{
		"the sender dies": {func(s *emul.Scenario) {
			s.Net.Events = []topo.Event{{At: broadcastAt + 4*time.Second, Action: topo.Crash, Node: treeProxy}}
		}, 0.5, "refused"},
		"it is closed early": {func(s *emul.Scenario) { s.Set = map[string]string{"up-to": fmt.Sprint(int64(broadcastSize / 4))} }, 0.25, "channel"},
		"there is none":      {func(s *emul.Scenario) { s.Set = map[string]string{"channel": "2"} }, 0, "no such channel"},
	} {
		t.Run(name, func(t *testing.T) {
			onTree(t, func(s *emul.Scenario) { c.change(s); s.Patience = 7 * time.Second }, func(t *testing.T, r *analysis.Results, _ string) {
				if warnings := strings.Join(r.Warnings, "\n"); r.FailedViewings != 3 || !strings.Contains(warnings, c.cause) {
					t.Errorf("%d viewings failed: %s", r.FailedViewings, warnings)
				}
				about(t, "the share delivered", r.Availability, c.delivered, 0.15)
			})
		})
	}
}
