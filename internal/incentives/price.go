package incentives

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// priceSearch is the price establishing protocol: the provider sees only the supply that each price draws.
type priceSearch struct {
	*coordinator
	// heard is in order of price.
	heard []Deal
	best  Deal
	most  float64
}

// establishPrice searches by pattern, on the logarithm of the price since its scale is not known.
// Profit jumps wherever a unit or a proxy comes in, so such a search can stop on the wrong tooth.
// It is therefore followed by probes wherever a better price could still lie.
func (c *coordinator) establishPrice() Deal {
	const (
		firstStep, finestStep = 1, 1.0 / 64
		mostProbes            = 400
	)
	nothing := Deal{Supply: make([]int, len(c.capacities))}
	s := &priceSearch{coordinator: c, heard: []Deal{nothing}, best: nothing}
	// At the ceiling or above, no quantity earns what it costs.
	ceiling := 0.0
	for q := range sum(c.capacities) {
		ceiling = max(ceiling, c.Revenue.Of(q+1)/float64(q+1))
	}
	s.probe(ceiling)
	patternSearch(func(x float64) float64 { return s.probe(ceiling * math.Exp(min(x, 0))) }, -firstStep, firstStep, finestStep)
	for range mostProbes {
		price, worthwhile := s.mostPromising()
		if !worthwhile {
			break
		}
		s.probe(price)
	}
	return s.best
}

// probe announces a price, unless it has before, and returns the profit.
func (s *priceSearch) probe(price float64) float64 {
	i, known := slices.BinarySearchFunc(s.heard, price, func(d Deal, p float64) int { return cmp.Compare(d.Price, p) })
	if !known {
		d := Deal{Price: price}
		for _, offer := range s.announce(Question{Price: price}) {
			d.Supply = append(d.Supply, offer.Units)
		}
		s.heard, s.Rounds = slices.Insert(s.heard, i, d), append(s.Rounds, d)
	}
	profit := s.profit(s.heard[i].Units(), price)
	if profit > s.most {
		s.best, s.most = s.heard[i], profit
	}
	return profit
}

func (s *priceSearch) profit(q int, price float64) float64 { return s.Revenue.Of(q) - price*float64(q) }

// mostPromising is the middle of the gap between probes that could hold the highest profit.
// Supply never falls as the price rises, so a gap can at best give its upper supply at its lower price.
func (s *priceSearch) mostPromising() (price float64, worthwhile bool) {
	const tolerance, narrowest = 1e-4, 1e-9
	highest := s.most * (1 + tolerance)
	for i, high := range s.heard[1:] {
		low := s.heard[i]
		// Below B there is no revenue, and from there on profit has one peak.
		from, to := max(low.Units()+1, int(min(s.Revenue.B, MostUnits))+1), high.Units()
		if from > to || high.Price-low.Price < narrowest*high.Price {
			continue
		}
		peak := from + sort.Search(to-from, func(n int) bool { return s.profit(from+n+1, low.Price) <= s.profit(from+n, low.Price) })
		if bound := s.profit(peak, low.Price); bound > highest {
			highest, price, worthwhile = bound, (low.Price+high.Price)/2, true
		}
	}
	return price, worthwhile
}
