// Package alloc decides what COPACC's proxies and clients cache: first how long each
// video's prefix and prefix-of-suffix are, then where their units go. Sizes are in units
// of the cache grain. It has no I/O and no clock.
package alloc

import "slices"

// Problem is the cache allocation problem. Slices that have an entry for each proxy are in one order.
type Problem struct {
	Videos  []Video
	Proxies []Proxy
	// Multicast batches the requests at one proxy that fall within the playing time of the prefix.
	Multicast bool
	// Pooled partitions as the paper does, as if a batch took in the requests at all proxies.
	Pooled bool
}

// Video is one object and the demand for it.
type Video struct {
	Units int
	// Fill is the share of those units that it takes up, which is under 1 if the last is not full.
	Fill float64
	// UnitSeconds is the playing time of a unit.
	UnitSeconds float64
	// Rates is the requests a second at each proxy.
	Rates []float64
}

// Proxy is a proxy with its clients. Costs are for one unit.
type Proxy struct {
	// Space is the proxy's own, and ClientSpace that of its Clients together.
	Space, ClientSpace, Clients int
	// FromOrigin is the cost to this proxy, and ToClient that between it and one of its clients.
	FromOrigin, ToClient float64
	// ToProxy is the cost from this proxy to each.
	ToProxy []float64
}

// Split is the lengths of a video's prefix, which proxies cache, and of the prefix-of-suffix after it, which clients cache.
type Split struct{ Prefix, Middle int }

// Partition is a split of each video, with its cost in the first phase's model.
type Partition struct {
	Splits []Split
	// No partition costs less than Bound.
	Cost, Bound float64
}

// Plan says, for each video and proxy, how many units the proxy caches and how many its clients do.
type Plan struct{ AtProxy, AtClients [][]int }

// exactSteps is the most work for which Solve uses the exact programme: a few milliseconds.
const exactSteps = 2e6

// Solve runs both phases. The partition is exact for a small problem, and otherwise Fast's.
func (p *Problem) Solve() (Plan, Partition) {
	var partition Partition
	if p.stepsOfExact() <= exactSteps {
		partition = p.Exact()
	} else {
		partition = p.Fast()
	}
	return p.Place(partition.Splits), partition
}

func (p *Problem) space() (proxies, clients int) {
	var all int
	for _, v := range p.Videos {
		all += v.Units
	}
	return min(sum(p.spaces(ownSpace)), all), min(sum(p.spaces(clientSpace)), all)
}

// Trimmed is what is left of a plan in the problem's spaces, if each cache that is too small loses its last videos.
func (p *Problem) Trimmed(plan Plan) Plan {
	trim := func(amounts [][]int, space func(Proxy) int) [][]int {
		left := p.spaces(space)
		trimmed := make([][]int, len(amounts))
		for i, row := range amounts {
			trimmed[i] = slices.Clone(row)
			for j := range row {
				trimmed[i][j] = min(row[j], left[j])
				left[j] -= trimmed[i][j]
			}
		}
		return trimmed
	}
	return Plan{trim(plan.AtProxy, ownSpace), trim(plan.AtClients, clientSpace)}
}

func ownSpace(p Proxy) int    { return p.Space }
func clientSpace(p Proxy) int { return p.ClientSpace }

func (p *Problem) spaces(of func(Proxy) int) []int {
	spaces := make([]int, len(p.Proxies))
	for j, proxy := range p.Proxies {
		spaces[j] = of(proxy)
	}
	return spaces
}

func sum[N int | float64](values []N) (total N) {
	for _, v := range values {
		total += v
	}
	return total
}
