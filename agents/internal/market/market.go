// Package market lets a scheme's proxies play an incentive game by messages,
// and tells each how much of its cache it has agreed to supply.
//
// A scheme needs four calls:
//
//	settings := market.Declare(params)       // in Scheme.Setup
//	trader, err := market.Join(n, settings)  // in the factory, on every proxy
//	supply, err := trader.Coordinate(alive)  // in a task of the elected proxy, before it allocates
//	maps.Copy(figures, trader.Figures())     // in Reporter.Figures
//
// The scheme then gives proxy p no more than supply[p] bytes to hold. With no
// game set, Coordinate sends nothing and returns nil, and Figures is empty.
//
// Electing the coordinator is the scheme's job, and so is playing again when a
// proxy comes or goes. Any proxy can coordinate, as often as it likes: the
// others keep only the last award, so one that dies in mid-game leaves the
// previous agreement standing. docs/incentives.md describes the games.
package market

import (
	"fmt"
	"slices"

	"testbed/agents"
	"testbed/internal/incentives"
	"testbed/netns/topo"
	"testbed/units"
)

// defaultUnits is how many units the largest cache has, as in the thesis.
const defaultUnits = 50

const (
	invite agents.Method[struct{}, units.Bytes]      = "market.invite"
	ask    agents.Method[question, incentives.Offer] = "market.ask"
	award  agents.Method[agreement, struct{}]        = "market.award"
)

type question struct {
	incentives.Question
	Unit units.Bytes
}

// agreement is one proxy's part of a deal.
type agreement struct {
	Units int
	Unit  units.Bytes
	// Price and Revenue are for one unit.
	Price, Revenue float64
}

// Trader is one proxy's side of the market.
type Trader struct {
	node     agents.Node
	settings *Settings
	rules    incentives.Rules
	// cost is known to this proxy alone.
	cost   incentives.Curve
	agreed *agreement
}

// Join checks the settings, and has a proxy start to answer coordinators. It does not block.
// Its error is fit for a factory to return.
func Join(n agents.Node, s *Settings) (*Trader, error) {
	rules, costs, err := s.read()
	if err != nil {
		return nil, err
	}
	t := &Trader{node: n, settings: s, rules: rules}
	if !s.On() {
		return t, nil
	}
	proxies := n.Topology().WithRole(topo.Proxy)
	t.cost = costs[slices.Index(proxies, n.ID())%len(costs)]
	if s.costs != "" && len(costs) > len(proxies) {
		return nil, fmt.Errorf("incentive_costs has %d curves for %d proxies: give one for each, or fewer to be used in turn", len(costs), len(proxies))
	}
	if most := incentives.MostUnits / len(proxies); s.unit > 0 {
		if p := t.proxy(s.unit); p.Capacity > most || p.Check() != nil {
			return nil, fmt.Errorf("incentive_unit=%v cuts a cache of %v into %d units, too many for the game or for its cost curve: give a larger unit",
				s.unit, n.Store().Capacity(), p.Capacity)
		}
	}
	invite.Handle(n, func(topo.NodeID, struct{}) (units.Bytes, error) { return n.Store().Capacity(), nil })
	ask.Handle(n, func(_ topo.NodeID, q question) (incentives.Offer, error) { return t.answer(q) })
	award.Handle(n, func(_ topo.NodeID, a agreement) (struct{}, error) { return t.accept(a) })
	return t, nil
}

func (t *Trader) proxy(unit units.Bytes) incentives.Proxy {
	return incentives.Proxy{Curve: t.cost, Capacity: int(t.node.Store().Capacity() / unit)}
}

func (t *Trader) answer(q question) (incentives.Offer, error) {
	if q.Unit <= 0 || t.proxy(q.Unit).Capacity > incentives.MostUnits {
		return incentives.Offer{}, fmt.Errorf("a unit of %v is too small", q.Unit)
	}
	return t.proxy(q.Unit).Answer(q.Question), nil
}

func (t *Trader) accept(a agreement) (struct{}, error) {
	if a.Unit <= 0 || a.Units < 0 || a.Units > t.proxy(a.Unit).Capacity {
		return struct{}{}, fmt.Errorf("%d units of %v do not fit this cache", a.Units, a.Unit)
	}
	t.agreed = &a
	return struct{}{}, nil
}

// Figures is this proxy's part of the run's scheme_figures. Added up over the proxies that
// are running at the end, they give the totals; one that has died earns nothing.
func (t *Trader) Figures() map[string]float64 {
	if t.agreed == nil {
		return map[string]float64{}
	}
	name := t.node.Topology().Nodes[t.node.ID()].Name
	supply, credits := float64(units.Bytes(t.agreed.Units)*t.agreed.Unit), t.agreed.Price*float64(t.agreed.Units)
	return map[string]float64{
		"credits": credits, "credits." + name: credits,
		"supplied_bytes": supply, "supplied_bytes." + name: supply,
		"social_utility": credits - t.proxy(t.agreed.Unit).Cost(t.agreed.Units),
		"net_profit":     t.agreed.Revenue*float64(t.agreed.Units) - credits,
	}
}
