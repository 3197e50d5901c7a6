// Package incentives plays the games of chapter 4 of Ip's thesis on COPACC, in
// which a network provider pays proxies for cache space out of what it saves.
//
// Space is counted in whole units, and money in credits for one period. The
// package does no I/O and reads no clock, so a scheme may use it.
package incentives

import (
	"errors"
	"fmt"
	"math"
	"sort"
)

// The limits keep the dynamic programme to about a second and 40 MB.
const (
	MostProxies = 1000
	MostUnits   = 20_000
)

// dearest bounds every sum of money, so that adding them up cannot overflow.
const dearest = 1e100

// Curve is the three numbers that shape a cost or the revenue.
type Curve struct {
	A     float64 `json:"a"`
	Theta float64 `json:"theta"`
	B     float64 `json:"b"`
}

// Revenue is what the provider saves with q units: A/Theta (1 - e^(-Theta (q - B))).
type Revenue Curve

// Of is the revenue of q units, which is never negative.
func (r Revenue) Of(q int) float64 {
	if q == 0 {
		return 0
	}
	return max(-r.A/r.Theta*math.Expm1(-r.Theta*(float64(q)-r.B)), 0)
}

// Check refuses a curve that does not rise and level off.
func (r Revenue) Check() error {
	switch {
	case !(r.A > 0 && r.Theta > 0):
		return errors.New("a and theta must be above 0")
	case !(r.A/r.Theta < dearest && r.Theta < dearest && math.Abs(r.B) < dearest && r.A*math.Exp(r.Theta*r.B) < dearest):
		return errors.New("the revenue is too large to compute: make a, theta or b smaller")
	}
	return nil
}

// Proxy can supply up to Capacity units, and pays A e^(Theta (s - B)) for s of them, or nothing for none.
type Proxy struct {
	Curve
	Capacity int
}

// Cost is what s units cost the proxy.
func (p Proxy) Cost(s int) float64 {
	if s == 0 {
		return 0
	}
	return p.A * math.Exp(p.Theta*(float64(s)-p.B))
}

// Check refuses a cost that is not positive and convex.
func (p Proxy) Check() error {
	switch {
	case !(p.A > 0 && p.Theta >= 0):
		return errors.New("a must be above 0, and theta at least 0")
	case p.Capacity < 0 || p.Capacity > MostUnits:
		return fmt.Errorf("capacity must be from 0 to %d units", MostUnits)
	case !(p.Cost(max(p.Capacity, 1)) < dearest && p.Cost(1) > 1/dearest):
		return errors.New("the cost is too large or too small to compute: bring a, theta or b nearer to the usual, such as 10, 0.06 and 0")
	}
	return nil
}

// upToMargin is the supply of a proxy that takes part: its first unit, and each further one that adds no more cost than the price.
func (p Proxy) upToMargin(price float64) int {
	if p.Capacity == 0 {
		return 0
	}
	return 1 + sort.Search(p.Capacity-1, func(i int) bool { return p.Cost(i+2)-p.Cost(i+1) > price })
}

// Market is the provider and its proxies.
type Market struct {
	Revenue Revenue
	Proxies []Proxy
}

// Thesis is the market of Table 4.2.
func Thesis() Market {
	const capacity = 50
	return Market{Revenue{15, 0.03, 0}, []Proxy{
		{Curve{10, 0.06, 0}, capacity},
		{Curve{10, 0.06, 15}, capacity},
		{Curve{15, 0.08, 0}, capacity},
		{Curve{8, 0.12, 10}, capacity},
		{Curve{10, 0.04, 0}, capacity},
	}}
}

// Capacity is the units of all proxies together.
func (m Market) Capacity() (units int) {
	for _, p := range m.Proxies {
		units += p.Capacity
	}
	return units
}

// Game says who decides, and to what end.
type Game string

// The games.
const (
	NonCooperative Game = "noncoop" // each proxy seeks its own utility
	Profit         Game = "profit"  // the provider sets one price, for its own profit
	Utility        Game = "utility" // the proxies seek the sum of their utilities
)

// Pricing makes the price of a unit follow the total supply. The profit game has none.
type Pricing string

// The pricings.
const (
	Marginal Pricing = "marginal" // the slope of the revenue
	Total    Pricing = "total"    // all revenue, shared out
)

// Rules is what every player knows.
type Rules struct {
	Game    Game
	Pricing Pricing
	Revenue Revenue
}

// NewRules checks a user's choice. An empty pricing is the default.
func NewRules(game Game, pricing Pricing, revenue Revenue) (Rules, error) {
	switch {
	case game != NonCooperative && game != Profit && game != Utility:
		return Rules{}, fmt.Errorf("%q is not a game: choose noncoop, profit or utility", game)
	case pricing != "" && pricing != Marginal && pricing != Total:
		return Rules{}, fmt.Errorf("%q is not a pricing: choose marginal or total", pricing)
	case game == Profit && pricing != "":
		return Rules{}, errors.New("in the profit game the provider chooses one constant price: leave the pricing out")
	case game != Profit && pricing == "":
		pricing = Marginal
	}
	return Rules{game, pricing, revenue}, nil
}

// price is the credits for each of q units.
func (r Rules) price(q int) float64 {
	switch {
	case q == 0:
		return 0
	case r.Pricing == Total:
		return r.Revenue.Of(q) / float64(q)
	}
	return r.Revenue.A * math.Exp(-r.Revenue.Theta*(float64(q)-r.Revenue.B))
}

// reward is the credits for all of q units.
func (r Rules) reward(q int) float64 { return float64(q) * r.price(q) }

// Deal is what each proxy supplies, and the credits for a unit.
type Deal struct {
	Supply []int   `json:"supply"`
	Price  float64 `json:"price"`
}

// Units is the total supply.
func (d Deal) Units() int { return sum(d.Supply) }

func (r Rules) deal(supply []int) Deal { return Deal{supply, r.price(sum(supply))} }

func sum(supply []int) (q int) {
	for _, s := range supply {
		q += s
	}
	return q
}

// Outcome is a deal and what it is worth to each side.
type Outcome struct {
	Deal
	Revenue       float64 `json:"revenue"`
	NetProfit     float64 `json:"net_profit"`
	SocialUtility float64 `json:"social_utility"`
	// Each proxy's utility is its credits less its cost.
	Credits   []float64 `json:"credits"`
	Costs     []float64 `json:"costs"`
	Utilities []float64 `json:"utilities"`
}

// Value works out a deal.
func (m Market) Value(d Deal) Outcome {
	o := Outcome{Deal: d, Revenue: m.Revenue.Of(d.Units())}
	// Under total pricing only rounding would be left.
	if profit := o.Revenue - d.Price*float64(d.Units()); math.Abs(profit) > 1e-12*o.Revenue {
		o.NetProfit = profit
	}
	for i, s := range d.Supply {
		credits, cost := d.Price*float64(s), m.Proxies[i].Cost(s)
		o.Credits, o.Costs, o.Utilities = append(o.Credits, credits), append(o.Costs, cost), append(o.Utilities, credits-cost)
		o.SocialUtility += credits - cost
	}
	return o
}
