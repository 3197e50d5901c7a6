package sim_test

import (
	"math"
	"reflect"
	"testing"
	"time"

	"testbed/agents"
	_ "testbed/agents/proxy"
	"testbed/analysis"
	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/sim"
	"testbed/internal/testenv"
	"testbed/internal/titles/ladder"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// These tests count in full frames, so that the headers' share drops out of every closed form.

// carrying is a direction that carries so many frames a second.
func carrying(frames int) topo.Direction {
	return topo.Direction{Rate: units.Rate(frames) * units.Rate(8*topo.Frame)}
}

// video is so many frames of an object, which play at so many a second.
func video(object, frames, perSecond int) traces.Part {
	bitrate := units.Rate(perSecond) * units.Rate(8*topo.Payload)
	return traces.Part{Object: object, Bytes: units.Bytes(frames) * topo.Payload, Bitrate: bitrate}
}

func viewing(start time.Duration, client int, parts ...traces.Part) traces.Viewing {
	return traces.Viewing{Start: start, Client: client, Parts: parts}
}

// The nodes of a star.
const (
	origin topo.NodeID = iota
	hub
	firstClient
)

// star joins the origin to a hub by link 0, and the hub to a client by each further link. The ways back are instant.
func star(role topo.Role, shared topo.Direction, access ...topo.Direction) *topo.Topology {
	t := &topo.Topology{
		Nodes: []topo.Node{{Name: "origin", Role: topo.Origin}, {Name: "hub", Role: role}},
		Links: []topo.Link{{From: origin, To: hub, Forward: shared}},
	}
	for i, d := range access {
		t.Nodes = append(t.Nodes, topo.Node{Name: string(rune('a' + i)), Role: topo.Client})
		t.Links = append(t.Links, topo.Link{From: hub, To: firstClient + topo.NodeID(i), Forward: d})
	}
	return t
}

// newPlan has players that start on 2 s of media and hold a minute. They ask the proxy, if there is one.
func newPlan(t *topo.Topology, viewings ...traces.Viewing) *plan.Plan {
	const startupBuffer = 2 * time.Second
	factory, _, _ := testenv.Must(agents.Lookup("proxy")).Configure(nil)
	p := &plan.Plan{
		Index: ladder.NewIndex(&traces.Trace{}),
		Workload: analysis.Workload{
			Topology: t, Trace: &traces.Trace{Viewings: viewings},
			NodeOf: t.WithRole(topo.Client), StartupBuffer: startupBuffer,
		},
		Settings: host.Settings{
			Policy: "lru", Block: units.MB, Topology: plan.AsConfigured(t), Origin: origin,
			StartupBuffer: startupBuffer, MaxBuffer: time.Minute, Patience: 30 * time.Second,
		},
		Factory: factory,
	}
	p.Trace.Clients = make([]string, len(p.NodeOf))
	for id := range 2 {
		p.Catalogue = append(p.Catalogue, agents.Object{ID: id, Size: units.GB, Bitrate: units.Mbit})
		p.Trace.Objects = append(p.Trace.Objects, traces.Object{Size: units.GB, Bitrate: units.Mbit})
	}
	for id, n := range t.Nodes {
		place := host.Place{ID: topo.NodeID(id), Upstream: origin, Entry: origin}
		if n.Role == topo.Proxy {
			place.Entry, place.Capacity, place.RunsScheme = hub, units.GB, true
		} else if n.Role == topo.Client && t.Nodes[hub].Role == topo.Proxy {
			place.Upstream, place.Entry = hub, hub
		}
		p.Places = append(p.Places, place)
	}
	return p
}

func run(t *testing.T, p *plan.Plan, options sim.Options) *analysis.Collector {
	t.Helper()
	collector, err := sim.Run(t.Context(), p, options)
	if err != nil {
		t.Fatal(err)
	}
	return collector
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func near[T ~int64 | ~float64](t *testing.T, what string, got, want, tolerance T) {
	t.Helper()
	if off := math.Abs(float64(got - want)); math.IsNaN(off) || off > float64(tolerance) {
		t.Errorf("%s: got %v, want %v within %v", what, got, want, tolerance)
	}
}

// heads is more than the heads of a handshake take to send, and less than any full frame does.
const heads = 200 * time.Microsecond
