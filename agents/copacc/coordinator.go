package copacc

import (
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
	// Spare is the allocation's members, each with only the space that no object has been given.
	Spare []alloc.Proxy
	// Viewings and ClientSpace are the totals when the problem was last solved.
	Viewings    float64
	ClientSpace int
	// Cost is the cost function's value for the plan in force, and Gap how far the last partition may be from the best.
	Cost, Gap float64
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
	epoch := p.Allocation.Epoch
	forced := !p.Term.Planned || !slices.Equal(s.members, p.Allocation.Members)
	for _, report := range reports {
		epoch = max(epoch, report.Epoch)
		forced = forced || report.Epoch != p.Allocation.Epoch
	}
	if forced {
		// With no equilibrium there is no agreement, and the proxies cache nothing.
		p.Term.Supply, _ = p.trader.Coordinate(s.members)
	}
	if p.Leader != p.ID() {
		return
	}
	var parts map[topo.NodeID]allocation
	if forced || p.hasNews(s) {
		parts = p.replan(s, epoch+1, forced)
	}
	if parts != nil {
		p.adopt(parts[p.ID()])
		delete(parts, p.ID())
	}
	p.Term.Spare = p.spare(s)
	callAll(p, allocate, slices.Sorted(maps.Keys(parts)), func(to topo.NodeID) allocation { return parts[to] })
}

// hasNews reports whether enough has changed to solve the problem again, which is the dear part of a review.
func (p *proxy) hasNews(s survey) bool {
	const news = 0.1
	viewings, weight, clientSpace := s.totals()
	moved := math.Abs(float64(clientSpace-p.Term.ClientSpace)) > float64(p.drift)*float64(p.Term.ClientSpace)
	learns := p.rates.rows == nil || p.catalogue == askedFor
	return moved || learns && viewings-p.Term.Viewings > news*weight
}

// replan returns what to tell each proxy, or nil if the plan in force is good enough.
func (p *proxy) replan(s survey, epoch int, forced bool) map[topo.NodeID]allocation {
	problem, objects := p.pose(s)
	plan, partition := problem.Solve()
	p.Term.Viewings, _, p.Term.ClientSpace = s.totals()
	p.Term.Gap = 0
	if partition.Bound > 0 {
		p.Term.Gap = partition.Cost/partition.Bound - 1
	}
	cost := problem.Cost(plan)
	if !forced {
		p.Term.Cost = problem.Cost(problem.Trimmed(p.planInForce(objects)))
		if cost >= p.Term.Cost*float64(1-p.drift) {
			return nil
		}
	}
	p.Term.Planned, p.Term.Cost = true, cost
	p.counts["allocations"]++
	return p.organise(plan, objects, s.members, epoch)
}

// spare is what the allocation in force leaves of the surveyed space.
func (p *proxy) spare(s survey) []alloc.Proxy {
	sites := p.sites(s)
	for _, portions := range p.Allocation.Index {
		atProxy, atClients := p.amounts(portions)
		take(sites, atProxy, atClients)
	}
	return sites
}

func take(sites []alloc.Proxy, atProxy, atClients []int) {
	for j := range sites {
		sites[j].Space = max(sites[j].Space-atProxy[j], 0)
		sites[j].ClientSpace = max(sites[j].ClientSpace-atClients[j], 0)
	}
}

// admit gives spare room to an object that has none, so that the viewing which asks for it can fill the caches.
func (p *proxy) admit(o agents.Object, home topo.NodeID) {
	if !slices.ContainsFunc(p.Term.Spare, func(site alloc.Proxy) bool { return site.Space+site.ClientSpace > 0 }) {
		return
	}
	members := p.Allocation.Members
	video := p.video(o, members, func(member topo.NodeID) float64 {
		if member != home {
			return 0
		}
		return 1 / p.memory.Seconds()
	})
	problem := alloc.Problem{
		Videos: []alloc.Video{video}, Proxies: p.Term.Spare, Multicast: p.multicast, Pooled: p.pooled,
	}
	plan := problem.Place(problem.Fast().Splits)
	take(p.Term.Spare, plan.AtProxy[0], plan.AtClients[0])
	parts := p.organise(plan, []agents.Object{o}, members, p.Allocation.Epoch)
	p.Allocation.add(parts[p.ID()])
	concerned := slices.DeleteFunc(slices.Clone(members), func(member topo.NodeID) bool {
		return member == p.ID() || len(parts[member].Holdings)+len(parts[member].Index) == 0
	})
	callAll(p, extend, concerned, func(to topo.NodeID) allocation { return parts[to] })
}

// organise lays each object's portions end to end, in the order of the proxies, and returns what to tell each proxy.
func (p *proxy) organise(
	plan alloc.Plan, objects []agents.Object, members []topo.NodeID, epoch int,
) map[topo.NodeID]allocation {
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
			parts[s.Proxy].Holdings[o.ID] = held
			portions = append(portions, s)
		}
		if portions != nil {
			parts[indexOf(o.ID, members)].Index[o.ID] = portions
			parts[p.ID()].Index[o.ID] = portions
		}
	}
	return parts
}

// indexOf is the paper's h(i).
func indexOf(object int, members []topo.NodeID) topo.NodeID { return members[object%len(members)] }

// planInForce is the inverse of organise.
func (p *proxy) planInForce(objects []agents.Object) (plan alloc.Plan) {
	for _, o := range objects {
		atProxy, atClients := p.amounts(p.Allocation.Index[o.ID])
		plan.AtProxy = append(plan.AtProxy, atProxy)
		plan.AtClients = append(plan.AtClients, atClients)
	}
	return plan
}

// amounts is the grains of a layout at each member, and at its clients.
func (p *proxy) amounts(portions layout) (atProxy, atClients []int) {
	members := p.Allocation.Members
	atProxy, atClients = make([]int, len(members)), make([]int, len(members))
	var start units.Bytes
	for _, s := range portions {
		row := atProxy
		if s.AtClients {
			row = atClients
		}
		row[slices.Index(members, s.Proxy)] = p.grains(s.End - start)
		start = s.End
	}
	return atProxy, atClients
}
