package copacc

import (
	"maps"
	"slices"
	"time"

	"testbed/agents"
	"testbed/agents/internal/market"
	"testbed/netns/topo"
	"testbed/units"
)

// proxy is the agent on a proxy.
type proxy struct {
	agents.Node
	*settings
	proxyState

	unit units.Bytes
	// all is the topology's proxies, weakest first, and peers those that this one cooperates with, itself included.
	all, peers []topo.NodeID
	plannable  []agents.Object
	// ladders has the titles whose players have more to ask for than one rendition.
	ladders map[int32]bool
	paths   parameters
	trader  *market.Trader
	wake    agents.Signal

	// layouts is the last answer to a lookup of each object, for the viewings under way.
	layouts   map[int]layout
	batches   batches
	arriving  map[extent]agents.Stream
	leftovers leftovers
	counts    map[string]float64
}

// proxyState is what a warm start carries over.
type proxyState struct {
	Started    bool
	Leader     topo.NodeID
	Challenged bool
	// Due is the time of the coordinator's next review, and of another proxy's next heartbeat.
	Due        time.Duration
	Term       term
	Allocation allocation
	Demand     demand
	Directory  directory
}

const nobody topo.NodeID = -1

func newProxy(n agents.Node, s *settings) (agents.Agent, error) {
	all := n.Topology().WithRole(topo.Proxy)
	p := &proxy{
		Node: n, settings: s, all: all, peers: all, wake: n.NewSignal(),
		plannable: plannable(n.Catalogue()), ladders: ladders(n.Catalogue()),
		layouts: map[int]layout{}, arriving: map[extent]agents.Stream{}, counts: map[string]float64{},
		batches:    batches{open: map[int]*batch{}, byID: map[int]*batch{}},
		leftovers:  leftovers{blocks: map[playing]leftover{}},
		proxyState: proxyState{Leader: nobody, Demand: demand{Viewings: map[int]float64{}}, Directory: newDirectory()},
	}
	if !s.cooperate {
		p.peers = []topo.NodeID{n.ID()}
	}
	err := s.rates.check(len(n.Catalogue()), len(all))
	if err == nil {
		p.unit, err = s.grainFor(p.plannable)
	}
	if err == nil {
		p.trader, err = market.Join(n, s.market)
	}
	if err != nil {
		return nil, err
	}
	table := topo.NewRoutes(n.Topology())
	clients := slices.DeleteFunc(n.Topology().WithRole(topo.Client), func(client topo.NodeID) bool {
		home, _ := table.HomeProxy(client)
		return home != n.ID()
	})
	p.paths = s.costs.around(n, table, clients)
	p.handleElections()
	p.handleClients()
	collect.Handle(n, func(topo.NodeID, none) (parameters, error) { return p.parameters(), nil })
	allocate.Handle(n, p.onAllocate)
	extend.Handle(n, p.onExtend)
	lookup.Handle(n, p.onLookup)
	play.Handle(n, p.onPlay)
	tuneIn.Handle(n, p.onTuneIn)
	n.Go(func() {
		if !p.Started {
			p.Started, p.Challenged, p.Demand.Reported = true, true, n.Now()
			n.Go(func() { p.reenrol(clients) })
		}
		p.run()
	})
	return p, nil
}

// State implements agents.Stateful.
func (p *proxy) State() any { return &p.proxyState }

// Figures implements agents.Reporter.
func (p *proxy) Figures() map[string]float64 {
	figures := p.trader.Figures()
	for _, name := range []string{"elections_won", "allocations", "batches", "batched_viewings", "forgeries_caught", "fallback_bytes"} {
		figures[name] = p.counts[name]
	}
	figures["cached_bytes.proxies"], figures["clients_blocked"] = float64(p.Store().Used()), float64(len(p.Directory.Blocked))
	if p.Leader == p.ID() && p.Term.Planned {
		// Proxies that do not cooperate are all coordinators, and figures are added up.
		share := float64(len(p.peers)) / float64(len(p.all))
		figures["planned_cost"], figures["solver_gap"] = share*p.Term.Cost, share*p.Term.Gap
	}
	return figures
}

func (p *proxy) parameters() parameters {
	report := p.paths
	report.Epoch, report.Space = p.Allocation.Epoch, int(p.Store().Capacity()/p.unit)
	report.Clients, report.ClientSpace = len(p.Directory.Clients), int(p.Directory.space()/p.unit)
	p.Demand.report(p.Now(), p.memory, &report)
	return report
}

func (p *proxy) onAllocate(from topo.NodeID, a allocation) (none, error) {
	if from != p.Leader {
		return none{}, errNotCoordinator
	}
	p.adopt(a)
	return none{}, nil
}

func (p *proxy) onExtend(from topo.NodeID, more allocation) (none, error) {
	switch {
	case from != p.Leader:
		return none{}, errNotCoordinator
	case more.Epoch != p.Allocation.Epoch:
		return none{}, errOutOfDate
	}
	p.Allocation.add(more)
	return none{}, nil
}

// adopt puts an allocation in force, and drops what it does not leave here.
func (p *proxy) adopt(a allocation) {
	for _, object := range slices.Sorted(maps.Keys(p.Allocation.Holdings)) {
		now := a.Holdings[object]
		p.Store().Drop(object, agents.Span{End: now.Prefix.Start})
		p.Store().Drop(object, agents.Span{Start: now.Prefix.End, End: p.Catalogue()[object].Size})
		p.Directory.release(object, now.Middle)
	}
	p.Allocation = a
	clear(p.layouts)
}
