package incentives

import (
	"math"
	"slices"
)

// shadowSearch is the cost minimisation protocol, inside a search for the best quantity.
type shadowSearch struct {
	*coordinator
	// menus has the different offers that each proxy has made.
	menus [][]Offer
	// quotes is every round so far.
	quotes []quote
	// toppedUp holds the supplies on top of which offers have been asked for.
	toppedUp map[int]bool
}

// quote is what a shadow price drew from the proxies whose whole cost it covers.
type quote struct {
	price, cost float64
	units       int
}

// maximiseUtility searches for the quantity by pattern, from a low and a high guess.
//
// The thesis takes costs to be convex, but the first unit carries a proxy's set-up cost, and then
// no shadow price need select the best set of proxies. So the coordinator ends by combining the
// offers that it has heard, and asks for offers near that combination until it stands.
func (c *coordinator) maximiseUtility() Deal {
	const mostRevisions = 10
	s := &shadowSearch{coordinator: c, menus: make([][]Offer, len(c.capacities)), toppedUp: map[int]bool{}}
	// Beyond the peak of the reward, more space only costs more.
	peak := 1
	for q := range sum(c.capacities) + 1 {
		if c.reward(q) > c.reward(peak) {
			peak = q
		}
	}
	utility := func(quantity float64) float64 {
		cheapest := s.minimiseCost(min(max(int(math.Round(quantity)), 1), peak))
		return c.reward(cheapest.units) - cheapest.cost
	}
	for _, share := range []float64{0.25, 0.75} {
		patternSearch(utility, share*float64(peak), float64(peak)/4, max(1, float64(peak)/256))
	}
	var supply []int
	for range mostRevisions {
		revised := bestCombination(c.Rules, s.menus)
		if slices.Equal(revised, supply) {
			break
		}
		supply = revised
		s.askAround(supply)
	}
	return c.deal(supply)
}

// askAround asks at the marginal reward of a supply, which is the shadow price of an
// optimum, and asks what each proxy would add to it, or give in place of one or of all.
func (s *shadowSearch) askAround(supply []int) {
	q := max(sum(supply), 1)
	below, above := s.reward(q)-s.reward(q-1), s.reward(q+1)-s.reward(q)
	for _, price := range []float64{below, above, below * 1.25, above / 1.25, below * 2, above / 2} {
		s.quote(max(price, 0))
	}
	for _, replaced := range slices.Compact(slices.Sorted(slices.Values(append([]int{0, q}, supply...)))) {
		if s.toppedUp[q-replaced] {
			continue
		}
		s.toppedUp[q-replaced] = true
		s.collect(Question{TopUp: true, Others: q - replaced})
	}
}

// collect announces a question, and notes the offers.
func (s *shadowSearch) collect(q Question) []Offer {
	offers := s.announce(q)
	for i, offer := range offers {
		if offer.Units > 0 && !slices.Contains(s.menus[i], offer) {
			s.menus[i] = append(s.menus[i], offer)
		}
	}
	return offers
}

// minimiseCost moves the shadow price by Eq. 4.58 until it draws the target, or as near to it as
// a price can. The learning rate halves at each overshoot. Earlier rounds bound the price, and a
// move that would pass them goes halfway between them.
func (s *shadowSearch) minimiseCost(target int) quote {
	const mostRounds, narrowest = 40, 1.005
	if len(s.quotes) == 0 {
		s.quote(s.price(target))
	}
	last, rate := s.quotes[len(s.quotes)-1], 1.0
	for round := 0; ; round++ {
		short, enough := s.around(target)
		if enough.units == target || enough.price < short.price*narrowest || round == mostRounds {
			if enough.units > 0 && (short.units == 0 || enough.units-target <= target-short.units) {
				return enough
			}
			return short
		}
		price := last.price * (1 + rate*float64(target-last.units)/float64(target))
		if price <= short.price*narrowest || price*narrowest >= enough.price {
			price = between(short.price, enough.price)
		}
		next := s.quote(price)
		if (next.units < target) != (last.units < target) {
			rate /= 2
		}
		last = next
	}
}

// between is the geometric middle of two prices, of which the lower may be zero or the higher infinite.
func between(low, high float64) float64 {
	switch {
	case low == 0:
		return min(high/2, dearest)
	case math.IsInf(high, 1):
		return 2 * low
	}
	return math.Sqrt(low * high)
}

// around finds the dearest quote that falls short of a target, and the cheapest that does not.
func (s *shadowSearch) around(target int) (short, enough quote) {
	enough.price = math.Inf(1)
	for _, q := range s.quotes {
		if q.units < target && q.price > short.price {
			short = q
		} else if q.units >= target && q.price < enough.price {
			enough = q
		}
	}
	return short, enough
}

// quote announces a shadow price, unless it has before.
func (s *shadowSearch) quote(price float64) quote {
	if i := slices.IndexFunc(s.quotes, func(q quote) bool { return q.price == price }); i >= 0 {
		return s.quotes[i]
	}
	q, round := quote{price: price}, Deal{make([]int, len(s.menus)), price}
	for i, offer := range s.collect(Question{Price: price}) {
		if price*float64(offer.Units) > offer.Cost {
			round.Supply[i], q.units, q.cost = offer.Units, q.units+offer.Units, q.cost+offer.Cost
		}
	}
	s.quotes, s.Rounds = append(s.quotes, q), append(s.Rounds, round)
	return q
}
