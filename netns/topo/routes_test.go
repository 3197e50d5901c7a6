package topo

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/units"
)

// randomNetwork has few distinct rates and delays, so that ties are common.
func randomNetwork(seed uint64) *Topology {
	random := rand.New(rand.NewPCG(seed, 0))
	direction := func() Direction {
		d := Direction{Rate: units.Rate(random.IntN(5)), Delay: time.Duration(random.IntN(3))}
		if d.Rate == 2 {
			d.Rate, d.Trace = 0, &RateTrace{Steps: []RateStep{{Length: 1, Rate: 4}, {Length: 1}}}
		}
		return d
	}
	t := &Topology{Nodes: make([]Node, 2+random.IntN(7))}
	density := random.Float64() / 2
	for b := range t.Nodes {
		t.Nodes[b].Role = []Role{Proxy, Client, Client}[random.IntN(3)]
		parent := random.IntN(max(b, 1))
		for a := range b {
			if a == parent || random.Float64() < density {
				t.Links = append(t.Links, Link{From: NodeID(a), To: NodeID(b), Forward: direction(), Reverse: direction()})
			}
		}
	}
	return t
}

func hopsFrom(t *Topology, from NodeID) (hops []Hop) {
	for i, l := range t.Links {
		switch from {
		case l.From:
			hops = append(hops, Hop{i, false, from, l.To})
		case l.To:
			hops = append(hops, Hop{i, true, from, l.From})
		}
	}
	return hops
}

// eachPath visits every path without a loop.
func eachPath(t *Topology, from, to NodeID, sofar []Hop, visit func([]Hop)) {
	if from == to {
		visit(sofar)
		return
	}
	for _, hop := range hopsFrom(t, from) {
		if !slices.ContainsFunc(sofar, func(h Hop) bool { return h.From == hop.To }) {
			eachPath(t, hop.To, to, append(sofar, hop), visit)
		}
	}
}

func measure(t *Topology, path []Hop) label {
	l := label{width: unshaped, hops: len(path)}
	for _, hop := range path {
		d := t.Links[hop.Link].Forward
		if hop.Reverse {
			d = t.Links[hop.Link].Reverse
		}
		if l.delay += d.Delay; d.Shaped() {
			l.width = min(l.width, d.MeanRate())
		}
	}
	return l
}

func checkRoute(t *Topology, table *Routes, from, to NodeID) error {
	at := from
	for steps := 0; at != to; steps++ {
		hop := table.Next(at, to)
		if steps == len(t.Nodes) || !slices.Contains(hopsFrom(t, at), hop) {
			return fmt.Errorf("%v is not a hop from %d, or is part of a loop", hop, at)
		}
		at = hop.To
	}
	got := measure(t, table.Path(from, to))
	var err error
	eachPath(t, from, to, nil, func(path []Hop) {
		other := measure(t, path)
		// A shorter path counts only if the next node would keep to it.
		if other.width > got.width || other.before(got) && slices.Equal(path[1:], table.Path(path[0].To, to)) {
			err = fmt.Errorf("%v is better than %v", path, table.Path(from, to))
		}
	})
	return err
}

func TestRoutesAgainstBruteForce(t *testing.T) {
	for seed := range uint64(500) {
		network := randomNetwork(seed)
		table := NewRoutes(network)
		for from := range NodeID(len(network.Nodes)) {
			for to := range NodeID(len(network.Nodes)) {
				if err := checkRoute(network, table, from, to); err != nil {
					t.Fatalf("seed %d, from %d to %d: %v", seed, from, to, err)
				}
			}
		}
	}
}

func TestHomeProxyAgainstBruteForce(t *testing.T) {
	for seed := range uint64(500) {
		network := randomNetwork(seed)
		table := NewRoutes(network)
		for _, client := range network.WithRole(Client) {
			var best []int // hops, round trip, proxy
			for _, proxy := range network.WithRole(Proxy) {
				eachPath(network, client, proxy, nil, func(path []Hop) {
					rank := []int{len(path), 0, int(proxy)}
					for _, hop := range path {
						rank[1] += int(network.Links[hop.Link].Forward.Delay + network.Links[hop.Link].Reverse.Delay)
					}
					if best == nil || slices.Compare(rank, best) < 0 {
						best = rank
					}
				})
			}
			if got, ok := table.HomeProxy(client); ok != (best != nil) || ok && int(got) != best[2] {
				t.Fatalf("seed %d, client %d: got %d, %v; want %v", seed, client, got, ok, best)
			}
		}
	}
}

func load(t testing.TB, spec string) *Topology {
	t.Helper()
	network, err := Load(spec, Options{})
	if err != nil {
		t.Fatal(err)
	}
	return network
}

func TestUKHomeRelaysOnlyTheSlowDirection(t *testing.T) {
	home := load(t, "uk-home")
	devices := home.WithRole(Client)
	for want, ends := range map[string][2]int{"dev3 dev5": {0, 5}, "dev0": {5, 0}} {
		var names []string
		for _, hop := range NewRoutes(home).Path(devices[ends[0]], devices[ends[1]]) {
			names = append(names, home.Nodes[hop.To].Name)
		}
		if got := strings.Join(names, " "); got != want {
			t.Errorf("from dev%d the path is %s, want %s", ends[0], got, want)
		}
	}
}

func TestManyClientsShareAFewSearches(t *testing.T) {
	network := load(t, "transit-stub:clients=20000")
	table, origin := NewRoutes(network), network.WithRole(Origin)[0]
	for _, client := range network.WithRole(Client) {
		if path := table.Path(origin, client); path[len(path)-1].To != client {
			t.Fatalf("the path to %d is %v", client, path)
		}
	}
	if searches, core := len(table.core.known), len(table.core.in); searches > 4 || core > 100 {
		t.Errorf("%d searches of a core of %d nodes, for 4 proxies and 100 routers", searches, core)
	}
}

func BenchmarkPathBetweenClients(b *testing.B) {
	for _, n := range []int{1000, 100_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			network := load(b, fmt.Sprint("transit-stub:clients=", n))
			table, clients := NewRoutes(network), network.WithRole(Client)
			for i := 0; b.Loop(); i++ {
				table.Path(clients[i%n], clients[(i+1)%n])
			}
		})
	}
}
