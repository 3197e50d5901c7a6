package topo

import (
	"fmt"
	"maps"
	"testing"
)

// star has the nodes on its lines 2 to 5, each joined to a router.
func star(a, b, c, tv string) []byte {
	return fmt.Appendf(nil, `nodes:
  a: {role: proxy, %s}
  b: {role: proxy, %s}
  c: {role: proxy, %s}
  tv: {role: client, %s}
  hub: {role: router}
  origin: {role: origin}
links: [{from: hub, to: a}, {from: hub, to: b}, {from: hub, to: c, delay: 1ms},
  {from: hub, to: tv}, {from: hub, to: origin}]
`, a, b, c, tv)
}

func TestAClientTakesAnEdgeOverAParentThatIsAsNear(t *testing.T) {
	chain, err := readYAML("net.yaml", star("", "parent: a", "parent: b", ""))
	if err != nil {
		t.Fatal(err)
	}
	home, _ := NewRoutes(chain).HomeProxy(3)
	if tiers := chain.Tiers(); home != 2 || !maps.Equal(tiers, map[NodeID]int{0: 2, 1: 1, 2: 0}) {
		t.Errorf("the home proxy is %d, and the tiers %v", home, tiers)
	}
	wantRoundTrip(t, chain)
}

func TestBadParentsAreRefused(t *testing.T) {
	for want, text := range map[string][]byte{
		`net.yaml:3: node "b": unknown parent "orign"`:                star("", "parent: orign", "", ""),
		`net.yaml:2: node "a": its parent origin has the role origin`: star("parent: origin", "", "", ""),
		`net.yaml:5: node "tv": only a proxy has a parent`:            star("", "", "", "parent: a"),
		`net.yaml:4: node "c": its misses would go round for ever`:    star("", "", "parent: c", ""),
		`from a to b to c to b;`:                                      star("parent: b", "parent: c", "parent: b", ""),
	} {
		_, err := readYAML("net.yaml", text)
		wantRefused(t, err, want)
	}
	_, err := Load("cdn:shield=false,shield_cache=1GB", Options{})
	wantRefused(t, err, "there is no shield")
}

func TestHomesOfTheCDNAskTheEdgesInTurn(t *testing.T) {
	for spec, parent := range map[string]string{"cdn:edges=3": "shield", "cdn:edges=3,shield=false": ""} {
		network := mustLoad(t, spec)
		table := NewRoutes(network)
		for i, home := range network.WithRole(Client) {
			id, _ := table.HomeProxy(home)
			if edge := network.Nodes[id]; edge.Name != fmt.Sprint("edge", i%3+1) || edge.Parent != parent {
				t.Errorf("%s: home %d asks %+v", spec, i+1, edge)
			}
		}
	}
}
