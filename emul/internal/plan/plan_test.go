package plan_test

import (
	"reflect"
	"testing"
	"time"

	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/player"
	"testbed/internal/titles/ladder"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// part is the start of an object, of which 1000 bytes play for a second.
func part(object int, size units.Bytes) traces.Part {
	return traces.Part{Object: object, Bytes: size, Bitrate: 8 * units.Kbit}
}

func viewing(start time.Duration, client int, parts ...traces.Part) traces.Viewing {
	return traces.Viewing{Start: start, Client: client, Parts: parts}
}

func TestNodeEventsAreThoseOfAgentsFromTheStartOn(t *testing.T) {
	events := []topo.Event{
		{At: 1, Action: topo.Crash, Node: 1},
		{At: 2, Action: topo.Rejoin, Node: 1},
		{At: 3, Action: topo.Down},
		{At: 4, Action: topo.Crash, Node: 2},
		{At: 5, Action: topo.Leave, Node: 3},
		{At: 6, Action: topo.Crash, Node: 0},
	}
	nodes := []topo.Node{{Role: topo.Origin}, {Role: topo.Client}, {Role: topo.Proxy}, {Role: topo.Proxy}}
	p := &plan.Plan{Places: []host.Place{3: {RunsScheme: true}}}
	p.Topology = &topo.Topology{Nodes: nodes, Events: events}
	equal(t, "cold", p.NodeEvents(), []topo.Event{events[0], events[1], events[4], events[5]})
	p.Warm = &plan.Warm{At: 2}
	equal(t, "warm", p.NodeEvents(), []topo.Event{events[1], events[4], events[5]})
}

func TestJobsOfResumedViewingsComeFirst(t *testing.T) {
	first, second := viewing(0, 0, part(0, 9000)), viewing(5, 0, part(1, 100), part(2, 100))
	p := &plan.Plan{Index: ladder.NewIndex(&traces.Trace{})}
	p.Trace = &traces.Trace{Viewings: []traces.Viewing{first, second}}
	equal(t, "cold", p.Job(1), player.Job{Viewing: 1, Parts: first.Parts})

	resumed := player.Job{Viewing: 1, Parts: []traces.Part{part(0, 10)}, Resumed: true, Ahead: time.Second}
	p.Warm = &plan.Warm{Playing: []player.Job{resumed}}
	equal(t, "resumed", p.Job(1), resumed)
	equal(t, "after the resumed", p.Job(2), player.Job{Viewing: 2, Parts: second.Parts})
}

func TestEndIsThatOfTheViewingThatFinishesLast(t *testing.T) {
	trace := &traces.Trace{Viewings: []traces.Viewing{
		viewing(time.Second, 0, part(0, 4000), part(1, 3000)),
		viewing(5*time.Second, 0, part(0, 1000)),
	}}
	equal(t, "end", plan.End(trace), 8*time.Second)
}

func TestAsConfiguredHidesTheFuture(t *testing.T) {
	steps := &topo.RateTrace{Steps: []topo.RateStep{{Length: time.Second, Rate: 800}, {Length: 3 * time.Second}}}
	varying := topo.Direction{Trace: steps, Delay: 7}
	whole := &topo.Topology{
		Links:  []topo.Link{{Forward: varying, Reverse: topo.Direction{Rate: 5}}, {Reverse: varying}},
		Events: []topo.Event{{Action: topo.Down}},
	}
	known, mean := plan.AsConfigured(whole), topo.Direction{Rate: 200, Delay: 7}
	equal(t, "links", known.Links, []topo.Link{{Forward: mean, Reverse: topo.Direction{Rate: 5}}, {Reverse: mean}})
	equal(t, "events", len(known.Events), 0)
	equal(t, "the original's link", whole.Links[0].Forward, varying)
}
