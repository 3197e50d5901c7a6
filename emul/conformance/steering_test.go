package conformance

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"testbed/agents"
	"testbed/analysis"
	"testbed/emul"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// The nodes of the triangle. The slow link from near to far is one that no route takes.
const (
	triangleOrigin topo.NodeID = iota
	near
	detour
	far
)

// steering is a scheme whose far node fetches through near, in the way that its parameters say.
func steering(params *flag.FlagSet) agents.Factory {
	direct, from := params.Bool("direct", false, ""), params.Int("from", int(near), "")
	pace := params.Int64("pace", 0, "")
	sleep, postpone := params.Duration("sleep", 0, ""), params.Duration("postpone", 0, "")
	return func(n agents.Node) (agents.Agent, error) {
		return serveFunc(func(req agents.Request, w agents.Response) error {
			if n.ID() != far {
				// A copy of a direct request must not be direct, since there is no link to the origin.
				return w.Forward(n.Fetch(n.Origin(), req))
			}
			if err := w.Postpone(*postpone); err != nil {
				return err
			}
			n.Sleep(*sleep)
			req.Direct, req.Pace = *direct, units.Rate(*pace)
			return w.Forward(n.Fetch(topo.NodeID(*from), req))
		}), nil
	}
}

func init() {
	agents.Register(agents.Scheme{Name: "steering", Roles: []topo.Role{topo.Client}, Setup: steering})
}

// onTriangle plays 250 kB, which is the startup buffer, at far on both engines.
func onTriangle(t *testing.T, set map[string]string, check func(t *testing.T, r *analysis.Results, links string)) {
	link := func(from, to topo.NodeID, rate units.Rate) topo.Link {
		return topo.Link{From: from, To: to, Forward: topo.Direction{Rate: rate}, Reverse: topo.Direction{Rate: rate}}
	}
	const router = far + 1
	s := emul.Scenario{
		Scheme: "steering", Set: set, Patience: 10 * time.Second,
		Net: &topo.Topology{
			Nodes: []topo.Node{
				{Name: "origin", Role: topo.Origin}, {Name: "near", Role: topo.Client}, {Name: "detour", Role: topo.Client},
				{Name: "far", Role: topo.Client}, {Name: "router", Role: topo.Router},
			},
			Links: []topo.Link{
				link(triangleOrigin, router, 20*units.Mbit), link(router, near, 20*units.Mbit),
				link(near, detour, 10*units.Mbit), link(detour, far, 10*units.Mbit), link(near, far, 100*units.Kbit),
			},
		},
		Workload: &traces.Trace{
			Clients: []string{"far"}, Objects: []traces.Object{{Name: "video", Size: 250 * units.KB, Bitrate: units.Mbit}},
			Viewings: []traces.Viewing{{Parts: []traces.Part{{Bytes: 250 * units.KB, Bitrate: units.Mbit}}}},
		},
	}
	for name, on := range map[string]engine{"simulated": emul.Simulate, "live": emul.Replay} {
		t.Run(name, func(t *testing.T) {
			s := s
			if s.Out = filepath.Join(t.TempDir(), "run"); name == "live" {
				NeedLive(t)
				s.Speed = liveSpeed
			}
			r, err := run(t.Context(), on, s)
			if err != nil {
				t.Fatal(err)
			}
			links, err := os.ReadFile(filepath.Join(s.Out, "links.csv"))
			if err != nil {
				t.Fatal(err)
			}
			check(t, r, string(links))
		})
	}
}

// startsWithin holds a live run to the lower bound alone, since a busy host can only make it later.
func startsWithin(t *testing.T, r *analysis.Results, least, most analysis.Seconds) {
	t.Helper()
	if got := r.StartupLatency.Mean; r.FailedViewings > 0 || got < least || r.Simulated && got > most {
		t.Errorf("started after %v s, want %v to %v; %v", got, least, most, r.Warnings)
	}
}

func TestADirectFetchKeepsToTheLink(t *testing.T) {
	// The time shows which link the packets took: the slow one needs 20.9 s.
	onTriangle(t, map[string]string{"direct": "true"}, func(t *testing.T, r *analysis.Results, links string) {
		startsWithin(t, r, 20, 40)
		if !strings.Contains(links, "near,far,100000,250000") || !strings.Contains(links, "near,detour,10000000,0") {
			t.Errorf("links.csv:\n%s", links)
		}
		if r.TransmissionCost != 3*250*units.KB || r.ByteHitSplit != (analysis.HitSplit{}) {
			t.Errorf("a relayed miss cost %d, with the hits %+v", r.TransmissionCost, r.ByteHitSplit)
		}
	})
	onTriangle(t, nil, func(t *testing.T, r *analysis.Results, links string) {
		startsWithin(t, r, 0.2, 15)
		if !strings.Contains(links, "near,far,100000,0") || r.TransmissionCost != 4*250*units.KB {
			t.Errorf("a routed fetch cost %d; links.csv:\n%s", r.TransmissionCost, links)
		}
	})
}

func TestADirectFetchNeedsALink(t *testing.T) {
	onTriangle(t, map[string]string{"direct": "true", "from": "0"}, func(t *testing.T, r *analysis.Results, _ string) {
		if warnings := strings.Join(r.Warnings, "\n"); !strings.Contains(warnings, "no link to node 0") {
			t.Errorf("warnings: %s", warnings)
		}
	})
}

func TestTheOriginPacesWhenAsked(t *testing.T) {
	onTriangle(t, map[string]string{"from": "0", "pace": "200000"}, func(t *testing.T, r *analysis.Results, _ string) {
		startsWithin(t, r, 9.9, 20)
	})
}

func TestAPostponedResponseOutlastsPatience(t *testing.T) {
	// A live timeout is at least 2 s of wall time, which is 40 s here.
	onTriangle(t, map[string]string{"sleep": "50s", "postpone": "50s"}, func(t *testing.T, r *analysis.Results, _ string) {
		startsWithin(t, r, 50, 70)
	})
	onTriangle(t, map[string]string{"sleep": "100s", "postpone": "1s"}, func(t *testing.T, r *analysis.Results, _ string) {
		if r.FailedViewings != 1 {
			t.Errorf("a response that broke its word did not fail: %+v", r.Figures)
		}
	})
}
