package emul

import (
	"context"
	"fmt"
	"math"
	"strings"

	"testbed/analysis"
	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/sim"
	"testbed/internal/words"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// excerpt is the part of a scenario that a live run emulates, and what the simulator foresees of it.
type excerpt struct {
	// reference has the measured viewings among all that bear on them, and simulated is its outcome.
	reference *plan.Plan
	simulated analysis.Figures
	// live is the same plan, or that of the measured viewings alone. profile is what it asks of a host.
	live    *plan.Plan
	profile *sim.Profile
	// homes counts the client nodes on which measured viewings play, if they were chosen.
	homes int
	// warming is what real caches are asked for before the clock starts.
	warming units.Bytes
}

// needsCopy reports whether the simulator cannot stand in for some of the homes: they
// are peers, an agent's state may name them, or the links cannot be told of them.
func (p *preparation) needsCopy() bool {
	return p.whole.LocalAgents || p.LinkEmulator == "netem" || p.stateful
}

// liveHomes spreads LiveHomes evenly over the client nodes on which viewings are to be measured.
func (p *preparation) liveHomes(s stretch) map[topo.NodeID]bool {
	var candidates []topo.NodeID
	seen := map[topo.NodeID]bool{}
	for viewing := s.measured + 1; viewing <= s.last; viewing++ {
		if node := p.whole.Node(viewing); !seen[node] {
			seen[node] = true
			candidates = append(candidates, node)
		}
	}
	homes, count := map[topo.NodeID]bool{}, min(p.LiveHomes, len(candidates))
	for i := range count {
		homes[candidates[i*len(candidates)/count]] = true
	}
	return homes
}

// planReference plans the window, in which only the viewings of the live homes are measured.
func (p *preparation) planReference(ctx context.Context) (run *plan.Plan, homes map[topo.NodeID]bool, err error) {
	if p.LiveHomes == 0 {
		run, err = p.window(ctx)
		return run, nil, err
	}
	s, err := p.stretch()
	if err != nil {
		return nil, nil, err
	}
	homes = p.liveHomes(s)
	if p.SmallCopy {
		run, err = p.smallCopy(ctx, homes)
		return run, homes, err
	}
	window, err := p.window(ctx)
	if err != nil {
		return nil, nil, err
	}
	run = new(*window)
	run.Background = make([]bool, len(run.Trace.Viewings))
	for i := range run.Background {
		run.Background[i] = !homes[run.Node(i+1)]
	}
	p.countNewBytes(run, s)
	return run, homes, nil
}

// smallCopy plans the window as if the network and the log had had no other homes.
func (p *preparation) smallCopy(ctx context.Context, homes map[topo.NodeID]bool) (*plan.Plan, error) {
	whole, subnet := p.whole, plan.NewSubnet(p.topology, homes)
	small := *p
	small.topology = subnet.Topology
	if total := p.TotalCache; total != nil && total.Bytes > 0 {
		// The homes that are left out take their part of the storage with them.
		share := float64(len(subnet.WithRole(topo.Client))) / float64(len(p.topology.WithRole(topo.Client)))
		small.TotalCache = &units.Quota{Bytes: units.Bytes(share * float64(total.Bytes))}
	}
	nodeOfName := map[string]topo.NodeID{}
	for client, name := range whole.Trace.Clients {
		if node := whole.NodeOf[client]; homes[node] {
			nodeOfName[name] = subnet.Node(node)
		}
	}
	atHome := func(v traces.Viewing) bool { return homes[whole.NodeOf[v.Client]] }
	trace, err := small.withMedia(p.filter(whole.Trace, atHome))
	if err != nil {
		return nil, err
	}
	nodeOf := make([]topo.NodeID, len(trace.Clients))
	for client, name := range trace.Clients {
		nodeOf[client] = nodeOfName[name]
	}
	if err := small.makePlan(trace, nodeOf); err != nil {
		return nil, err
	}
	return small.window(ctx)
}

// planExcerpt plans a live run at the scenario's own window and homes.
func (p *preparation) planExcerpt(ctx context.Context) (*excerpt, error) {
	reference, homes, err := p.planReference(ctx)
	if err != nil {
		return nil, err
	}
	e := &excerpt{reference: reference, live: reference, homes: len(homes)}
	if reference.Background == nil {
		e.simulated, e.profile, err = profile(ctx, reference)
		return e, err
	}
	subnet := plan.NewSubnet(reference.Topology, homes)
	cross := &sim.CrossTraffic{Links: subnet.Kept, Length: p.For}
	collector, err := sim.Run(ctx, reference, sim.Options{CrossTraffic: cross})
	if err != nil {
		return nil, err
	}
	e.simulated = collector.Figures()
	subnet.SetEvents(cross.Events(reference.Topology))

	// What the viewings found in the caches is all that they need, unless they evict some of it themselves.
	found := func(id topo.NodeID) *host.Snapshot { return &host.Snapshot{Store: cross.Found[id]} }
	everything := func(id topo.NodeID) *host.Snapshot {
		snapshot, _ := reference.AtStart(id)
		return snapshot
	}
	askedByOthers := collector.Asked(false)
	leastMiss := units.Bytes(math.MaxInt64)
	for _, snapshot := range []plan.Snapshots{found, everything} {
		alone := reference.MeasuredOn(subnet, snapshot, cross.Fetched)
		alone.AskedBefore = askedByOthers
		figures, load, err := profile(ctx, alone)
		if err != nil {
			return nil, err
		}
		miss := figures.OriginBytes - e.simulated.OriginBytes
		if max(miss, -miss) < leastMiss {
			e.live, e.profile, leastMiss = alone, load, max(miss, -miss)
		}
		if miss == 0 {
			break
		}
	}
	return e, nil
}

func profile(ctx context.Context, run *plan.Plan) (analysis.Figures, *sim.Profile, error) {
	load := &sim.Profile{}
	collector, err := sim.Run(ctx, run, sim.Options{Profile: load})
	if err != nil {
		return analysis.Figures{}, nil, err
	}
	return collector.Figures(), load, nil
}

// sentence says what a run of the excerpt emulates, and what stands in for the rest.
func (p *preparation) sentence(e *excerpt) string {
	what, from := words.Count(e.simulated.Viewings, "viewing"), p.From+p.Warmup
	if p.For > 0 {
		what += fmt.Sprintf(" starting from %v to %v, each cut at that end,", from, p.From+p.For)
	} else if from > 0 {
		what += fmt.Sprintf(" from %v onwards", from)
	}
	var simulated []string
	if p.From > 0 {
		simulated = append(simulated, "all that came before")
	}
	homes := fmt.Sprintf("%d of the %s", e.homes, words.Count(len(p.topology.WithRole(topo.Client)), "home"))
	switch {
	case e.homes == 0:
		what += " on all " + words.Count(len(p.topology.Nodes), "node")
	case p.SmallCopy:
		what += " on a copy of the network that has only " + homes + ", and only their viewings"
	default:
		what += " in " + homes
		others := words.Count(len(e.reference.Trace.Viewings)-e.simulated.Viewings, "other viewing")
		simulated = append(simulated, "what "+others+" took of the links and caches")
	}
	if len(simulated) > 0 {
		what += "; the simulator stood in for " + strings.Join(simulated, ", and for ")
	}
	if e.warming > 0 {
		what += fmt.Sprintf(". The real caches' warm state is not their own: they were first asked for %v "+
			"of what a simulated LRU cache held in their place", e.warming)
	}
	return "Emulated " + what + "."
}
