package copacc_test

import (
	"fmt"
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

// A video plays for two minutes, and a grain for ten seconds.
const (
	bitrate   = 400 * units.Kbit
	videoSize = 6 * units.MB
	grain     = 500 * units.KB
)

// trial is a scenario on the preset isp, with three proxies and six clients. Client k is at proxy (k-1) mod 3 + 1.
type trial struct {
	emul.Scenario
	t *testing.T
}

// newTrial has caches of so many grains, and parameters written as key=value.
func newTrial(t *testing.T, videos int, proxyGrains, clientGrains units.Bytes, params ...string) *trial {
	net, err := topo.Load("isp:proxies=3,clients=6,access=fibre", topo.Options{})
	if err != nil {
		t.Fatal(err)
	}
	tr := &trial{emul.Scenario{
		Scheme: "copacc", Net: net, Seed: 1, Workload: &traces.Trace{}, Set: map[string]string{"grain": "500kB", "multicast": "false"},
		ProxyCache: &units.Quota{Bytes: proxyGrains * grain}, ClientCache: &units.Quota{Bytes: clientGrains * grain},
	}, t}
	for _, param := range params {
		key, value, _ := strings.Cut(param, "=")
		tr.Set[key] = value
	}
	for _, id := range net.WithRole(topo.Client) {
		tr.Workload.Clients = append(tr.Workload.Clients, net.Nodes[id].Name)
	}
	for i := range videos {
		tr.Workload.Objects = append(tr.Workload.Objects, traces.Object{Name: fmt.Sprint("video", i), Size: videoSize, Bitrate: bitrate})
	}
	return tr
}

// watch adds a whole viewing. Viewings are added in the order of their times.
func (tr *trial) watch(second time.Duration, client, video int) *traces.Part {
	parts := []traces.Part{{Object: video, Bytes: videoSize, Bitrate: bitrate}}
	tr.Workload.Viewings = append(tr.Workload.Viewings, traces.Viewing{Start: second * time.Second, Client: client - 1, Parts: parts})
	return &parts[0]
}

func (tr *trial) happen(second time.Duration, action topo.Action, name string) {
	for id, node := range tr.Net.Nodes {
		if node.Name != name {
			continue
		}
		e := topo.Event{At: second * time.Second, Action: action, Node: topo.NodeID(id)}
		if !e.OnNode() {
			// The node's first link leads to the origin.
			for e.Node = 0; tr.Net.Links[e.Link].To != topo.NodeID(id); {
				e.Link++
			}
		}
		tr.Net.Events = append(tr.Net.Events, e)
	}
}

// measure simulates, and counts the viewings from a time on. None may fail.
func (tr *trial) measure(second time.Duration) *analysis.Results {
	tr.t.Helper()
	s := tr.Scenario
	s.Warmup = second * time.Second
	r, err := emul.Simulate(tr.t.Context(), s, emul.Observer{})
	if err != nil {
		tr.t.Fatal(err)
	}
	if r.FailedViewings > 0 {
		tr.t.Fatal(r.Warnings)
	}
	return r
}

// expect compares the scheme's figures, and "origin", the origin's bytes in grains.
func (tr *trial) expect(r *analysis.Results, want map[string]float64) {
	tr.t.Helper()
	for name, value := range want {
		got, known := r.SchemeFigures[name]
		if name == "origin" {
			got, known = float64(r.OriginBytes)/float64(grain), true
		}
		if !known || got != value {
			tr.t.Errorf("%s is %v, want %v; %v", name, got, value, r.SchemeFigures)
		}
	}
}
