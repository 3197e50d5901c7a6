package domical

import (
	"fmt"
	"math/rand/v2"

	"testbed/netns/topo"
	"testbed/units"
)

// The values of the axis "home": the paper's UK1X, UK0.5X and UK0.25X.
const fullRates, halfRates, quarterRates = "1x", "0.5x", "0.25x"

var scales = map[string]float64{fullRates: 1, halfRates: 0.5, quarterRates: 0.25}

// The values of the axis "links".
const (
	asymmetric = "asymmetric"
	// symmetric gives a link the mean of its two directions, and equal gives every link the mean of all.
	symmetric = "symmetric"
	equal     = "equal"
)

// reconstruction is our stand-in for the paper's household.
const reconstruction = "uk-home"

// wireless lists the links between devices.
func wireless(t *topo.Topology) (links []*topo.Link) {
	for i, l := range t.Links {
		if t.Nodes[l.From].Role == topo.Client && t.Nodes[l.To].Role == topo.Client {
			links = append(links, &t.Links[i])
		}
	}
	return links
}

// household loads a home, and changes its wireless links.
func household(name string, scale float64, links string) (*topo.Topology, error) {
	t, err := topo.Load(name, topo.Options{})
	if err != nil {
		return nil, err
	}
	mesh := wireless(t)
	var sum units.Rate
	for _, l := range mesh {
		l.Forward.Rate = units.Rate(scale * float64(l.Forward.Rate))
		l.Reverse.Rate = units.Rate(scale * float64(l.Reverse.Rate))
		sum += l.Forward.Rate + l.Reverse.Rate
	}
	for _, l := range mesh {
		switch links {
		case symmetric:
			l.Forward.Rate = (l.Forward.Rate + l.Reverse.Rate) / 2
			l.Reverse.Rate = l.Forward.Rate
		case equal:
			l.Forward.Rate = sum / units.Rate(2*len(mesh))
			l.Reverse.Rate = l.Forward.Rate
		}
	}
	t.Name = fmt.Sprintf("%s at %vx, %s", t.Name, scale, links)
	return t, nil
}

// The rates of a random household, in Mbit/s. 802.11a carries about 24 at best.
const slowest, fastest, leastRelayed = 1, 24, 5

// randomHousehold keeps what the paper says of the house, draws every other wireless rate, and scales them all.
func randomHousehold(seed uint64, scale float64) (*topo.Topology, error) {
	t, err := topo.Load(reconstruction, topo.Options{})
	if err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(seed, clips))
	mbit := func(from, to topo.NodeID) int {
		least := slowest
		switch t.Nodes[from].Name + ">" + t.Nodes[to].Name {
		case "dev5>dev0":
			return 9
		case "dev0>dev5":
			return 1
		case "dev0>dev2", "dev2>dev5", "dev0>dev3", "dev3>dev5":
			least = leastRelayed
		}
		return least + random.IntN(fastest-least+1)
	}
	unit := units.Rate(scale * float64(units.Mbit))
	for _, l := range wireless(t) {
		l.Forward.Rate = units.Rate(mbit(l.From, l.To)) * unit
		l.Reverse.Rate = units.Rate(mbit(l.To, l.From)) * unit
	}
	t.Name, t.Notes = fmt.Sprintf("random household %d at %vx", seed, scale), nil
	return t, nil
}
