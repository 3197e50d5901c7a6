package incentives

import (
	"fmt"
	"slices"
)

// Question is what a coordinator announces.
type Question struct {
	Rules Rules
	// Price is the probing price of the profit game, or the shadow price of the utility game.
	Price float64
	// Others and Own are what is now supplied, in the non-cooperative game.
	Others, Own int
	// TopUp asks, in the utility game, for the supply that would serve all best on top of Others.
	TopUp bool
}

// Offer is a proxy's answer. Only in the utility game, where proxies cooperate, does it tell a cost.
type Offer struct {
	Units int
	Cost  float64
}

// Answer is the proxy's side of every protocol. It keeps no state.
func (p Proxy) Answer(q Question) Offer {
	switch q.Rules.Game {
	case Profit:
		return Offer{Units: p.atPrice(q.Price)}
	case Utility:
		s := p.upToMargin(q.Price)
		if q.TopUp {
			s = p.bestSupply(1, func(s int) float64 { return q.Rules.reward(q.Others + s) })
		}
		return Offer{s, p.Cost(s)}
	}
	return Offer{Units: p.bestSupply(q.Own, func(s int) float64 { return float64(s) * q.Rules.price(q.Others+s) })}
}

// atPrice is the best supply at a constant price, and nothing unless that gains something.
func (p Proxy) atPrice(price float64) int {
	if s := p.upToMargin(price); price*float64(s) > p.Cost(s) {
		return s
	}
	return 0
}

// bestSupply maximises income less cost. It moves from the present supply only for a gain, so ties cannot keep a game going.
func (p Proxy) bestSupply(present int, income func(s int) float64) int {
	utility := func(s int) float64 { return income(s) - p.Cost(s) }
	best := min(max(present, 0), p.Capacity)
	most := utility(best)
	for s := range p.Capacity + 1 {
		if u := utility(s); u > most {
			best, most = s, u
		}
	}
	return best
}

// Ask puts a question to some of the proxies, by index, and returns their offers in that order.
type Ask func(q Question, proxies []int) ([]Offer, error)

// Played is the end of a protocol, and how it came about.
type Played struct {
	Deal
	// Rounds has the price that was announced in each round and the supply that it drew. The last is the deal.
	Rounds []Deal
	// Questions counts the calls, each of which has a reply.
	Questions int
}

// coordinator knows the rules and the capacities, and learns all else by asking.
type coordinator struct {
	Rules
	Played
	capacities []int
	ask        Ask
	// err is the first failure. After it nothing is asked, every offer is empty, and so the searches run out.
	err error
}

// Coordinate plays a game by its distributed protocol. It fails if ask does.
func Coordinate(r Rules, capacities []int, ask Ask) (Played, error) {
	c := &coordinator{Rules: r, capacities: capacities, ask: ask}
	switch {
	case sum(capacities) == 0:
		c.Supply = make([]int, len(capacities))
	case r.Game == Profit:
		c.Deal = c.establishPrice()
	case r.Game == Utility:
		c.Deal = c.maximiseUtility()
	default:
		c.Deal = c.takeTurns()
	}
	if r.Game != NonCooperative {
		c.Rounds = append(c.Rounds, c.Deal)
	}
	return c.Played, c.err
}

// Play is Coordinate with the market's proxies answering.
func (m Market) Play(r Rules) (Played, error) {
	var capacities []int
	for _, p := range m.Proxies {
		capacities = append(capacities, p.Capacity)
	}
	return Coordinate(r, capacities, func(q Question, proxies []int) (offers []Offer, _ error) {
		for _, i := range proxies {
			offers = append(offers, m.Proxies[i].Answer(q))
		}
		return offers, nil
	})
}

func (c *coordinator) put(q Question, proxies ...int) []Offer {
	var offers []Offer
	if q.Rules = c.Rules; c.err == nil {
		offers, c.err = c.ask(q, proxies)
		c.Questions += len(proxies)
	}
	if c.err != nil {
		return make([]Offer, len(proxies))
	}
	return offers
}

// announce puts a question to all.
func (c *coordinator) announce(q Question) []Offer {
	all := make([]int, len(c.capacities))
	for i := range all {
		all[i] = i
	}
	return c.put(q, all...)
}

// takeTurns lets one proxy move at a time, from an empty market, until none wants to.
// Were they to move at once, they could swing between too much and too little for ever.
func (c *coordinator) takeTurns() Deal {
	const mostRounds = 1000
	supply := make([]int, len(c.capacities))
	for range mostRounds {
		before := slices.Clone(supply)
		for i, own := range supply {
			supply[i] = c.put(Question{Others: sum(supply) - own, Own: own}, i)[0].Units
		}
		if c.Rounds = append(c.Rounds, c.deal(slices.Clone(supply))); slices.Equal(supply, before) {
			return c.deal(supply)
		}
	}
	c.err = fmt.Errorf("best replies reach no equilibrium in %d rounds", mostRounds)
	return Deal{}
}

// patternSearch climbs from x by the exploration of section 4.2.3: a step up, else
// a step down, else half the step, until that is below the finest.
func patternSearch(value func(float64) float64, x, step, finest float64) {
	for best := value(x); step >= finest; {
		if up := value(x + step); up > best {
			x, best = x+step, up
		} else if down := value(x - step); down > best {
			x, best = x-step, down
		} else {
			step /= 2
		}
	}
}
