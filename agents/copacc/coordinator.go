package copacc

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"testbed/agents"
	"testbed/agents/copacc/internal/alloc"
	"testbed/netns/topo"
	"testbed/units"
)

// term is what a coordinator remembers from review to review.
type term struct {
	Began   time.Duration
	Planned bool
	// Supply is what the proxies agreed to cache, if they play a game.
	Supply map[topo.NodeID]units.Bytes
	// Viewings and ClientSpace are the totals when the problem was last solved.
	Viewings, ClientSpace int
	// Cost is the cost function's value for the plan in force, and Gap how far the last partition may be from the best.
	Cost, Gap float64
}

// survey is the parameters of the proxies that answered.
type survey struct {
	members []topo.NodeID
	reports map[topo.NodeID]parameters
}

// reviewAllocation collects parameters, and allocates anew if proxies have come or gone or if that saves enough.
func (p *proxy) reviewAllocation() {
	reports := callAll(p, collect, p.peers, noMessage)
	s := survey{slices.Sorted(maps.Keys(reports)), reports}
	if p.Leader != p.ID() || len(reports) == 0 {
		return
	}
	if s.members[len(s.members)-1] != p.ID() {
		// A stronger proxy is within reach again.
		p.Challenged = true
		return
	}
	epoch, forced := p.Allocation.Epoch, !p.Term.Planned || !slices.Equal(s.members, p.Allocation.Members)
	for _, report := range reports {
		epoch, forced = max(epoch, report.Epoch), forced || report.Epoch != p.Allocation.Epoch
	}
	if forced {
		// With no equilibrium there is no agreement, and the proxies cache nothing.
		p.Term.Supply, _ = p.trader.Coordinate(s.members)
	}
	viewings, weight, clientSpace := s.totals()
	// Solving is the dear part, and a few viewings cannot have changed the answer much.
	const news = 0.1
	moved := math.Abs(float64(clientSpace-p.Term.ClientSpace)) > float64(p.drift)*float64(p.Term.ClientSpace)
	if !forced && !moved && float64(viewings-p.Term.Viewings) <= news*weight || p.Leader != p.ID() {
		return
	}
	problem, objects := p.pose(s)
	plan, partition := problem.Solve()
	p.Term.Viewings, p.Term.ClientSpace, p.Term.Gap = viewings, clientSpace, 0
	if partition.Bound > 0 {
		p.Term.Gap = partition.Cost/partition.Bound - 1
	}
	cost := problem.Cost(plan)
	if !forced {
		if p.Term.Cost = problem.Cost(problem.Trimmed(p.planInForce(objects))); cost >= p.Term.Cost*float64(1-p.drift) {
			return
		}
	}
	p.Term.Planned, p.Term.Cost = true, cost
	p.counts["allocations"]++
	parts := p.organise(plan, objects, s.members, epoch+1)
	callAll(p, allocate, s.members, func(to topo.NodeID) allocation { return parts[to] })
}

func (s survey) totals() (viewings int, weight float64, clientSpace int) {
	for _, member := range s.members {
		report := s.reports[member]
		viewings, clientSpace = viewings+report.Total, clientSpace+report.ClientSpace
		for _, object := range slices.Sorted(maps.Keys(report.Viewings)) {
			weight += report.Viewings[object]
		}
	}
	return viewings, weight, clientSpace
}

func (p *proxy) grains(size units.Bytes) int { return int((size + p.unit - 1) / p.unit) }

// pose states the problem, whose videos are the given objects.
func (p *proxy) pose(s survey) (problem *alloc.Problem, objects []agents.Object) {
	problem = &alloc.Problem{Multicast: p.multicast, Pooled: p.pooled}
	all, space := p.Topology().WithRole(topo.Proxy), 0
	for _, member := range s.members {
		r := s.reports[member]
		if p.market.On() {
			r.Space = int(p.Term.Supply[member] / p.unit)
		}
		site := alloc.Proxy{Space: r.Space, ClientSpace: r.ClientSpace, Clients: r.Clients, FromOrigin: r.FromOrigin, ToClient: r.ToClient}
		for _, other := range s.members {
			site.ToProxy = append(site.ToProxy, r.ToProxy[slices.Index(all, other)])
		}
		problem.Proxies, space = append(problem.Proxies, site), space+r.Space+r.ClientSpace
	}
	// A tenth of a viewing more of each object gives spare room to those not seen yet, so that their first viewing fills it.
	var prior float64
	if p.rates.rows == nil {
		prior = 0.1 / float64(len(s.members))
	}
	for _, o := range scrambled(p.Catalogue()) {
		v, seen := alloc.Video{Units: p.grains(o.Size), Rates: make([]float64, len(s.members))}, false
		for j, member := range s.members {
			r := s.reports[member]
			v.Rates[j], seen = (r.Viewings[o.ID]+prior)/max(r.Seconds, time.Minute.Seconds()), seen || r.Viewings[o.ID] > 0
		}
		if v.Units == 0 || !seen && space <= 0 {
			continue
		}
		if !seen {
			space -= v.Units
		}
		if v.Fill = float64(o.Size) / float64(p.unit) / float64(v.Units); o.Bitrate > 0 {
			v.UnitSeconds = o.Bitrate.Time(p.unit).Seconds()
		}
		problem.Videos, objects = append(problem.Videos, v), append(objects, o)
	}
	return problem, objects
}

// scrambled hides the catalogue's order, which is that of first viewing: ties that went by it would foresee the trace.
func scrambled(catalogue []agents.Object) []agents.Object {
	key := func(o agents.Object) uint64 { return uint64(o.ID+1) * 0x9e3779b97f4a7c15 }
	return slices.SortedFunc(slices.Values(catalogue), func(a, b agents.Object) int { return cmp.Compare(key(a), key(b)) })
}

// organise lays each object's portions end to end, in the order of the proxies, and returns what to tell each proxy.
func (p *proxy) organise(plan alloc.Plan, objects []agents.Object, members []topo.NodeID, epoch int) map[topo.NodeID]allocation {
	parts := map[topo.NodeID]allocation{}
	for _, member := range members {
		parts[member] = allocation{epoch, members, map[int]holding{}, map[int]layout{}}
	}
	for i, o := range objects {
		var portions layout
		var span agents.Span
		for k, grains := range slices.Concat(plan.AtProxy[i], plan.AtClients[i]) {
			if grains == 0 {
				continue
			}
			span = agents.Span{Start: span.End, End: min(span.End+units.Bytes(grains)*p.unit, o.Size)}
			s := portion{End: span.End, Proxy: members[k%len(members)], AtClients: k >= len(members)}
			held := parts[s.Proxy].Holdings[o.ID]
			if s.AtClients {
				held.Middle = span
			} else {
				held.Prefix = span
			}
			portions, parts[s.Proxy].Holdings[o.ID] = append(portions, s), held
		}
		if portions != nil {
			parts[indexOf(o.ID, members)].Index[o.ID], parts[p.ID()].Index[o.ID] = portions, portions
		}
	}
	return parts
}

// indexOf is the paper's h(i).
func indexOf(object int, members []topo.NodeID) topo.NodeID { return members[object%len(members)] }

// planInForce is the inverse of organise.
func (p *proxy) planInForce(objects []agents.Object) (plan alloc.Plan) {
	members := p.Allocation.Members
	for _, o := range objects {
		atProxy, atClients := make([]int, len(members)), make([]int, len(members))
		var start units.Bytes
		for _, s := range p.Allocation.Index[o.ID] {
			row := atProxy
			if s.AtClients {
				row = atClients
			}
			row[slices.Index(members, s.Proxy)], start = p.grains(s.End-start), s.End
		}
		plan.AtProxy, plan.AtClients = append(plan.AtProxy, atProxy), append(plan.AtClients, atClients)
	}
	return plan
}
