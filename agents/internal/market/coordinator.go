package market

import (
	"errors"
	"fmt"
	"slices"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/internal/incentives"
	"testbed/netns/topo"
	"testbed/units"
)

// errGone ends a game in which a proxy did not answer, or answered nonsense.
var errGone = errors.New("a proxy has left the game")

// game is one attempt to reach a deal.
type game struct {
	*Trader
	players []topo.NodeID
	gone    map[topo.NodeID]bool
}

// Coordinate plays the game among the given proxies, which may include the caller, and
// returns the bytes that each has agreed to supply and has been told of. It blocks for up to
// about a hundred round trips. When a proxy fails to answer, the game starts again without it,
// and it has no entry in the result. The only error is a game that reaches no equilibrium.
func (t *Trader) Coordinate(proxies []topo.NodeID) (map[topo.NodeID]units.Bytes, error) {
	if !t.settings.On() {
		return nil, nil
	}
	g := game{t, slices.Compact(slices.Sorted(slices.Values(proxies))), map[topo.NodeID]bool{}}
	for {
		supply, err := g.play()
		if !errors.Is(err, errGone) {
			return supply, err
		}
		g.players = slices.DeleteFunc(g.players, func(p topo.NodeID) bool { return g.gone[p] })
	}
}

func (g *game) play() (map[topo.NodeID]units.Bytes, error) {
	caches, err := callAll(g, invite, g.players, func(int) struct{} { return struct{}{} },
		func(struct{}) (units.Bytes, error) { return g.node.Store().Capacity(), nil })
	if err != nil || len(caches) == 0 {
		return map[topo.NodeID]units.Bytes{}, err
	}
	unit := g.unit(caches)
	capacities := make([]int, len(caches))
	for i, cache := range caches {
		capacities[i] = int(min(max(cache/unit, 0), incentives.MostUnits))
	}
	played, err := incentives.Coordinate(g.rules, capacities, func(q incentives.Question, indexes []int) ([]incentives.Offer, error) {
		var asked []topo.NodeID
		for _, i := range indexes {
			asked = append(asked, g.players[i])
		}
		offers, err := callAll(g, ask, asked, func(int) question { return question{q, unit} }, g.answer)
		for n, offer := range offers {
			if offer.Units < 0 || offer.Units > capacities[indexes[n]] || !(offer.Cost >= 0) {
				g.gone[asked[n]], err = true, errGone
			}
		}
		return offers, err
	})
	if err != nil {
		return nil, fmt.Errorf("playing the %s game: %w", g.rules.Game, err)
	}
	revenue := g.rules.Revenue.Of(played.Units()) / float64(max(played.Units(), 1))
	part := func(i int) agreement { return agreement{played.Supply[i], unit, played.Price, revenue} }
	if _, err := callAll(g, award, g.players, part, g.accept); err != nil {
		return nil, err
	}
	supply := map[topo.NodeID]units.Bytes{}
	for i, p := range g.players {
		supply[p] = units.Bytes(played.Supply[i]) * unit
	}
	return supply, nil
}

// unit is the size of a unit of cache.
func (g *game) unit(caches []units.Bytes) units.Bytes {
	if g.settings.unit > 0 {
		return g.settings.unit
	}
	each := units.Bytes(max(min(defaultUnits, incentives.MostUnits/len(caches)), 1))
	return max(slices.Max(caches)/each, 1)
}

// callAll calls proxies at the same time, and notes those that fail. The coordinator answers itself directly.
func callAll[Message, Reply any](g *game, method agents.Method[Message, Reply], to []topo.NodeID,
	message func(i int) Message, own func(Message) (Reply, error),
) (replies []Reply, failure error) {
	replies = make([]Reply, len(to))
	rpc.Each(g.node, to, func(i int, p topo.NodeID) {
		var err error
		if p == g.node.ID() {
			replies[i], err = own(message(i))
		} else {
			replies[i], err = method.Call(g.node, p, message(i))
		}
		if err != nil {
			g.gone[p], failure = true, errGone
		}
	})
	return replies, failure
}
