package incentives

import (
	"cmp"
	"math"
	"slices"
)

// Solve plays a game with every cost known. The profit and utility games are solved exactly.
// The non-cooperative game has no optimum: it is played out by best replies, as Play does.
func (m Market) Solve(r Rules) (Deal, error) {
	switch r.Game {
	case Profit:
		return m.bestPrice(), nil
	case Utility:
		menus := make([][]Offer, len(m.Proxies))
		for i, p := range m.Proxies {
			for s := 1; s <= p.Capacity; s++ {
				menus[i] = append(menus[i], Offer{s, p.Cost(s)})
			}
		}
		return r.deal(bestCombination(r, menus)), nil
	}
	played, err := m.Play(r)
	return played.Deal, err
}

// bestPrice tries each price at which the supply steps up. Between them, a higher price buys nothing more.
func (m Market) bestPrice() Deal {
	// A proxy that would only break even stays out, so a price lies just above its step.
	const above = 1 + 1e-9
	var steps []float64
	for _, p := range m.Proxies {
		entry := math.Inf(1)
		for s := 1; s <= p.Capacity; s++ {
			entry = min(entry, p.Cost(s)/float64(s))
		}
		for s := 1; s <= p.Capacity; s++ {
			if s == 1 {
				steps = append(steps, entry)
			} else {
				steps = append(steps, max(entry, p.Cost(s)-p.Cost(s-1)))
			}
		}
	}
	slices.Sort(steps)
	best, most := Deal{Supply: make([]int, len(m.Proxies))}, 0.0
	for i, step := range steps {
		lastAtPrice := i+1 == len(steps) || steps[i+1] > step*above
		if profit := m.Revenue.Of(i+1) - step*above*float64(i+1); lastAtPrice && profit > most {
			best.Price, most = step*above, profit
		}
	}
	for i, p := range m.Proxies {
		best.Supply[i] = p.atPrice(best.Price)
	}
	return best
}

// bestCombination takes at most one offer from each menu, for the greatest social utility.
// It is the dynamic programme of Eq. 4.40, followed by a look at every quantity.
func bestCombination(r Rules, menus [][]Offer) []int {
	// least[q] is the lowest cost of q units from the menus so far, in which menu i gave taken[i][q].
	least, taken := []float64{0}, make([][]uint16, len(menus))
	for i, menu := range menus {
		next := slices.Clone(least)
		if len(menu) > 0 {
			largest := slices.MaxFunc(menu, func(a, b Offer) int { return cmp.Compare(a.Units, b.Units) })
			next = append(next, slices.Repeat([]float64{math.Inf(1)}, largest.Units)...)
		}
		taken[i] = make([]uint16, len(next))
		for _, offer := range menu {
			for q, cost := range least {
				if cost += offer.Cost; cost < next[q+offer.Units] {
					next[q+offer.Units], taken[i][q+offer.Units] = cost, uint16(offer.Units)
				}
			}
		}
		least = next
	}
	best, most := 0, 0.0
	for q, cost := range least {
		if utility := r.reward(q) - cost; utility > most {
			best, most = q, utility
		}
	}
	supply := make([]int, len(menus))
	for i := len(menus) - 1; i >= 0; i-- {
		supply[i] = int(taken[i][best])
		best -= supply[i]
	}
	return supply
}
