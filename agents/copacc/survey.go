package copacc

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"testbed/agents"
	"testbed/agents/copacc/internal/alloc"
	"testbed/netns/topo"
	"testbed/units"
)

// survey is the parameters of the proxies that answered.
type survey struct {
	members []topo.NodeID
	reports map[topo.NodeID]parameters
}

func (s survey) totals() (viewings, weight float64, clientSpace int) {
	for _, member := range s.members {
		report := s.reports[member]
		viewings += report.Total
		clientSpace += report.ClientSpace
		for _, object := range slices.Sorted(maps.Keys(report.Viewings)) {
			weight += report.Viewings[object]
		}
	}
	return viewings, weight, clientSpace
}

func (s survey) asked(object int) bool {
	return slices.ContainsFunc(s.members, func(member topo.NodeID) bool {
		return s.reports[member].Viewings[object] > 0
	})
}

func (p *proxy) grains(size units.Bytes) int { return int((size + p.unit - 1) / p.unit) }

// pose states the problem, whose videos are the given objects.
func (p *proxy) pose(s survey) (problem *alloc.Problem, objects []agents.Object) {
	problem = &alloc.Problem{Proxies: p.sites(s), Multicast: p.multicast, Pooled: p.pooled}
	// With the whole catalogue, each object counts a tenth of a viewing more.
	// Those that nobody has asked for are then all alike, so only as many as fit are posed.
	var prior float64
	var room int
	if p.catalogue == allObjects {
		prior = 0.1 / float64(len(s.members))
		for _, site := range problem.Proxies {
			room += site.Space + site.ClientSpace
		}
	}
	foreseen := p.catalogue == allObjects && p.rates.rows != nil
	for _, o := range p.plannable {
		if !foreseen && !s.asked(o.ID) {
			if room <= 0 {
				continue
			}
			room -= p.grains(o.Size)
		}
		objects = append(objects, o)
		problem.Videos = append(problem.Videos, p.video(o, s.members, func(member topo.NodeID) float64 {
			r := s.reports[member]
			return (r.Viewings[o.ID] + prior) / max(r.Seconds, time.Minute.Seconds())
		}))
	}
	return problem, objects
}

func (p *proxy) sites(s survey) (sites []alloc.Proxy) {
	for _, member := range s.members {
		r := s.reports[member]
		if p.market.On() {
			r.Space = int(p.Term.Supply[member] / p.unit)
		}
		site := alloc.Proxy{
			Space: r.Space, ClientSpace: r.ClientSpace, Clients: r.Clients,
			FromOrigin: r.FromOrigin, ToClient: r.ToClient,
		}
		for _, other := range s.members {
			site.ToProxy = append(site.ToProxy, r.ToProxy[slices.Index(p.all, other)])
		}
		sites = append(sites, site)
	}
	return sites
}

// video describes an object with its viewings a second at each member: those given, or else those measured.
func (p *proxy) video(o agents.Object, members []topo.NodeID, measured func(topo.NodeID) float64) alloc.Video {
	v := alloc.Video{Units: p.grains(o.Size), Rates: make([]float64, len(members))}
	v.Fill = float64(o.Size) / float64(p.unit) / float64(v.Units)
	if o.Bitrate > 0 {
		v.UnitSeconds = o.Bitrate.Time(p.unit).Seconds()
	}
	for j, member := range members {
		if p.rates.rows == nil {
			v.Rates[j] = measured(member)
		} else {
			v.Rates[j] = p.rates.perSecond(slices.Index(p.all, member), o.ID)
		}
	}
	return v
}

// onDemand tells the objects that can be cached. A live stream's segments are stale before a review has seen them.
func onDemand(o agents.Object) bool { return o.Size > 0 && !isLive(o) }

// plannable lists those objects in a scrambled order. The catalogue's is that of
// first viewing, and ties that went by it would foresee the trace.
func plannable(catalogue []agents.Object) []agents.Object {
	objects := slices.DeleteFunc(slices.Clone(catalogue), func(o agents.Object) bool { return !onDemand(o) })
	key := func(o agents.Object) uint64 { return uint64(o.ID+1) * 0x9e3779b97f4a7c15 }
	slices.SortFunc(objects, func(a, b agents.Object) int { return cmp.Compare(key(a), key(b)) })
	return objects
}
