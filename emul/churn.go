package emul

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"testbed/internal/fault"
	"testbed/netns/topo"
	"testbed/units"
)

const (
	mostChurnEvents = 20_000_000
	// churnStream keeps churn's random numbers apart from those of schemes and links.
	churnStream = 1 << 40
)

func (s *Scenario) checkChurn() error {
	switch {
	case s.ClientUptime == 0 && (s.ClientDowntime > 0 || s.CrashShare > 0):
		return fault.Inputf("--client-downtime and --crash-share describe clients that leave: say how long they stay with --client-uptime")
	case s.ProxyUptime == 0 && s.ProxyDowntime > 0:
		return fault.Inputf("--proxy-downtime describes proxies that fail: say how long they last with --proxy-uptime")
	case s.CrashShare < 0 || s.CrashShare > 1:
		return fault.Inputf("--crash-share %v: give a share from 0%% to 100%%", s.CrashShare)
	}
	return nil
}

// churn is how the nodes of one role come and go. Both times are means of exponential distributions.
type churn struct {
	up, down time.Duration
	crashes  units.Share
	// stationary starts a node away as often as it is away in the long run, so that some arrive later.
	stationary bool
}

// withChurn returns the topology with seeded departures and returns, up to a
// time. Nodes that have events of their own are left to those.
func (s *Scenario) withChurn(t *topo.Topology, end time.Duration) (*topo.Topology, error) {
	if s.ClientUptime == 0 && s.ProxyUptime == 0 {
		return t, nil
	}
	churns := map[topo.Role]churn{
		topo.Client: {s.ClientUptime, s.ClientDowntime, s.CrashShare, true},
		topo.Proxy:  {s.ProxyUptime, s.ProxyDowntime, 1, false},
	}
	scripted := map[topo.NodeID]bool{}
	for _, e := range t.Events {
		scripted[e.Node] = scripted[e.Node] || e.OnNode()
	}
	churned := *t
	churned.Events = slices.Clone(t.Events)
	for id, node := range t.Nodes {
		if c := churns[node.Role]; c.up > 0 && !scripted[topo.NodeID(id)] {
			churned.Events = c.add(churned.Events, topo.NodeID(id), rand.New(rand.NewPCG(s.Seed, churnStream+uint64(id))), end)
		}
	}
	if len(churned.Events) >= mostChurnEvents {
		return nil, fault.Inputf("the churn comes to over %d departures and returns: give longer uptimes", mostChurnEvents)
	}
	slices.SortStableFunc(churned.Events, func(a, b topo.Event) int { return cmp.Compare(a.At, b.At) })
	return &churned, nil
}

// add appends one node's events. With no downtime, a node that goes never returns.
func (c churn) add(events []topo.Event, node topo.NodeID, random *rand.Rand, end time.Duration) []topo.Event {
	draw := func(mean time.Duration) time.Duration {
		return max(time.Duration(min(random.ExpFloat64()*float64(mean), float64(unlimitedBuffer))), time.Millisecond)
	}
	at := draw(c.up)
	if c.stationary && random.Float64()*float64(c.up+c.down) < float64(c.down) {
		at = 0
	}
	for ; at < end && len(events) < mostChurnEvents; at += draw(c.up) {
		action := topo.Leave
		if random.Float64() < float64(c.crashes) || at == 0 {
			action = topo.Crash
		}
		if events = append(events, topo.Event{At: at, Action: action, Node: node}); c.down == 0 {
			break
		}
		at += draw(c.down)
		events = append(events, topo.Event{At: at, Action: topo.Rejoin, Node: node})
	}
	return events
}
