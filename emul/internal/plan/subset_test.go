package plan_test

import (
	"fmt"
	"testing"
	"time"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/internal/titles/ladder"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// The nodes of town. The first is a leaf, so that every other is renumbered without it.
const (
	ann topo.NodeID = iota
	origin
	bob
	proxy
	relay
	cat
	dan
)

// town has ann, bob, dan and the origin on the proxy, and cat behind relay, which is a client too.
func town() *topo.Topology {
	return &topo.Topology{
		Name: "town", CongestionControl: "bbr",
		Nodes: []topo.Node{
			{Name: "ann", Role: topo.Client}, {Name: "origin", Role: topo.Origin}, {Name: "bob", Role: topo.Client},
			{Name: "proxy", Role: topo.Proxy}, {Name: "relay", Role: topo.Client}, {Name: "cat", Role: topo.Client},
			{Name: "dan", Role: topo.Client},
		},
		Links: []topo.Link{
			{From: ann, To: proxy}, {From: origin, To: proxy, Forward: topo.Direction{Rate: units.Mbit}},
			{From: proxy, To: bob}, {From: proxy, To: relay}, {From: relay, To: cat}, {From: proxy, To: dan},
		},
	}
}

func TestSubnetKeepsWantedAndForwardingClients(t *testing.T) {
	for _, c := range []struct {
		wanted       map[topo.NodeID]bool
		nodes, links string
		kept         []int
	}{
		{nil, "[origin proxy relay]", "[origin-proxy proxy-relay]", []int{1, 3}},
		{
			map[topo.NodeID]bool{bob: true, cat: true},
			"[origin bob proxy relay cat]", "[origin-proxy proxy-bob proxy-relay relay-cat]", []int{1, 2, 3, 4},
		},
		{
			map[topo.NodeID]bool{ann: true, dan: false},
			"[ann origin proxy relay]", "[ann-proxy origin-proxy proxy-relay]", []int{0, 1, 3},
		},
	} {
		whole := town()
		s := plan.NewSubnet(whole, c.wanted)
		var nodes, links []string
		for _, n := range s.Nodes {
			nodes = append(nodes, n.Name)
		}
		for i, l := range s.Links {
			links = append(links, s.Nodes[l.From].Name+"-"+s.Nodes[l.To].Name)
			equal(t, "a link's properties", l.Forward, whole.Links[s.Kept[i]].Forward)
		}
		equal(t, "nodes", fmt.Sprint(nodes), c.nodes)
		equal(t, "links", fmt.Sprint(links), c.links)
		equal(t, "kept", s.Kept, c.kept)
		equal(t, "the relay", s.Nodes[s.Node(relay)].Name, "relay")
		equal(t, "congestion control", s.CongestionControl, "bbr")
		equal(t, "the whole topology", whole, town())
	}
}

// Node 0 and link 0 both go, and an event's unused field is zero.
func TestSubnetRenumbersEvents(t *testing.T) {
	whole, slow := town(), topo.Direction{Rate: units.Kbit}
	whole.Events = []topo.Event{
		{At: 1, Action: topo.Crash, Node: ann},
		{At: 2, Action: topo.Leave, Node: cat},
		{At: 3, Action: topo.Down, Link: 0},
		{At: 4, Action: topo.Change, Link: 4, Forward: slow},
		{At: 5, Action: topo.Up, Link: 1},
	}
	s := plan.NewSubnet(whole, map[topo.NodeID]bool{cat: true})
	equal(t, "events", s.Events, []topo.Event{
		{At: 2, Action: topo.Leave, Node: 3},
		{At: 4, Action: topo.Change, Link: 2, Forward: slow},
		{At: 5, Action: topo.Up, Link: 0},
	})
	s.SetEvents([]topo.Event{{At: 6, Action: topo.Down, Link: 3}, {At: 7, Action: topo.Down, Link: 5}})
	equal(t, "replaced events", s.Events, []topo.Event{{At: 6, Action: topo.Down, Link: 1}})
}

// window is a warm plan of town, in which the viewings of dan and cat are measured and relay is away.
func window(start time.Duration) *plan.Plan {
	p := &plan.Plan{Settings: host.Settings{Origin: origin}, Catalogue: make([]agents.Object, 100)}
	p.Topology, p.MeasureFrom = town(), start
	p.Topology.Events = []topo.Event{
		{At: start - 2*time.Second, Action: topo.Down, Link: 3},
		{At: start - time.Second, Action: topo.Crash, Node: relay},
		{At: start, Action: topo.Rejoin, Node: relay},
	}
	p.Warm = &plan.Warm{At: start, Nodes: map[topo.NodeID]*host.Snapshot{}}
	for i, n := range p.Topology.Nodes {
		place := host.Place{ID: topo.NodeID(i), Upstream: origin, Entry: origin}
		switch n.Role {
		case topo.Client:
			place.Upstream, place.Entry = proxy, proxy
		case topo.Proxy:
			place.Entry, place.Capacity, place.RunsScheme = proxy, units.MB, true
		}
		p.Places = append(p.Places, place)
		if place.ID != relay {
			p.Warm.Nodes[place.ID] = &host.Snapshot{}
		}
	}
	p.NodeOf = []topo.NodeID{ann, cat, bob, dan}
	p.Background = []bool{false, true, false, true, false, false}
	p.Trace = &traces.Trace{Clients: []string{"ann", "cat", "bob", "dan"}, Viewings: []traces.Viewing{
		viewing(start-time.Second, 1, part(0, 100)),
		viewing(start, 0, part(1, 100)),
		viewing(start, 3, part(2, 100)),
		viewing(start+1, 2, part(3, 100)),
		viewing(start+2, 1, part(4, 100), part(5, 100)),
		viewing(start+3, 3, part(4, 100)),
	}}
	return p
}

// measuredOn leaves origin, proxy, relay, cat and dan, in that order. Each snapshot has its node's name.
func measuredOn(p *plan.Plan, lacking ...traces.Part) *plan.Plan {
	s := plan.NewSubnet(p.Topology, map[topo.NodeID]bool{cat: true, dan: true})
	snapshot := func(id topo.NodeID) *host.Snapshot { return &host.Snapshot{Agent: []byte(p.Topology.Nodes[id].Name)} }
	return p.MeasuredOn(s, snapshot, map[topo.NodeID][]traces.Part{proxy: lacking})
}

func TestMeasuredOnRenumbers(t *testing.T) {
	// This is too early for a lead-in.
	const start = 30 * time.Second
	whole := window(start)
	p := measuredOn(whole, part(9, 100))
	equal(t, "places", p.Places, []host.Place{
		{ID: 0},
		{ID: 1, Entry: 1, Capacity: units.MB, RunsScheme: true},
		{ID: 2, Upstream: 1, Entry: 1},
		{ID: 3, Upstream: 1, Entry: 1},
		{ID: 4, Upstream: 1, Entry: 1},
	})
	equal(t, "origin", p.Settings.Origin, 0)
	equal(t, "the nodes that agents know", p.Settings.Topology.Nodes, p.Topology.Nodes)
	equal(t, "the events that agents know", len(p.Settings.Topology.Events), 0)
	equal(t, "clients", p.Trace.Clients, []string{"dan", "cat"})
	equal(t, "their nodes", p.NodeOf, []topo.NodeID{4, 3})
	equal(t, "viewings", p.Trace.Viewings, []traces.Viewing{
		viewing(start, 0, part(2, 100)),
		viewing(start+2, 1, part(4, 100), part(5, 100)),
		viewing(start+3, 0, part(4, 100)),
	})
	for i := range p.Trace.Viewings {
		equal(t, "measured", p.Measured(i+1), true)
	}
	running := map[int]string{}
	for id := range p.Places {
		if snapshot, runs := p.AtStart(topo.NodeID(id)); runs {
			running[id] = string(snapshot.Agent)
		}
	}
	equal(t, "snapshots", running, map[int]string{0: "origin", 1: "proxy", 3: "cat", 4: "dan"})
	equal(t, "start", p.Start(), start)
	equal(t, "the whole plan", whole, window(start))
}

func TestLeadInAsksForTheLargestPartsThatNoMeasuredViewingWants(t *testing.T) {
	const start = 10 * time.Minute
	whole := window(start)
	// Objects 2 and 5 are wanted by measured viewings, and 1 and 3 only by others.
	p := measuredOn(whole, part(7, 10), part(2, 900), part(1, 20), part(5, 800), part(3, 30))
	equal(t, "start", p.Start(), start-time.Minute)
	// No player adapts a request of the lead-in.
	first, second := viewing(start-time.Minute, 0, part(3, 30)), viewing(start-time.Minute, 1, part(1, 20))
	first.Title, second.Title = ladder.NoTitle, ladder.NoTitle
	equal(t, "viewings", p.Trace.Viewings, []traces.Viewing{
		first, second,
		viewing(start, 0, part(2, 100)),
		viewing(start+2, 1, part(4, 100), part(5, 100)),
		viewing(start+3, 0, part(4, 100)),
	})
	for i := range p.Trace.Viewings {
		equal(t, fmt.Sprint("viewing ", i+1, " is measured"), p.Measured(i+1), i >= 2)
	}
	rejoin := topo.Event{At: start, Action: topo.Rejoin, Node: 2}
	equal(t, "node events", p.NodeEvents(), []topo.Event{rejoin})
	down := topo.Event{At: start - 2*time.Second, Action: topo.Down, Link: 1}
	equal(t, "all events", p.Topology.Events, []topo.Event{down, rejoin})
	equal(t, "the whole plan", whole, window(start))
}

func TestLeadInOpensConnectionsByTheNumberOfClients(t *testing.T) {
	const start = time.Hour
	for _, c := range []struct{ clients, lacking, requests int }{
		{1, 20, 1}, {5, 20, 2}, {6, 20, 3}, {35, 20, 7}, {60, 20, 8}, {60, 3, 3}, {60, 0, 0},
	} {
		whole := window(start)
		whole.Trace, whole.NodeOf, whole.Background = &traces.Trace{}, nil, nil
		for client := range c.clients {
			whole.NodeOf = append(whole.NodeOf, dan)
			whole.Trace.Clients = append(whole.Trace.Clients, fmt.Sprint(client))
			whole.Trace.Viewings = append(whole.Trace.Viewings, viewing(start, client, part(0, 100)))
		}
		var lacking []traces.Part
		for i := range c.lacking {
			lacking = append(lacking, part(1+i, 100))
		}
		p := measuredOn(whole, lacking...)
		askers := map[string]bool{}
		for i, v := range p.Trace.Viewings {
			if !p.Measured(i + 1) {
				askers[p.Trace.Clients[v.Client]] = true
			}
		}
		equal(t, fmt.Sprintf("%+v: requests", c), len(p.Trace.Viewings)-c.clients, c.requests)
		equal(t, fmt.Sprintf("%+v: clients that ask", c), len(askers), c.requests)
	}
}
