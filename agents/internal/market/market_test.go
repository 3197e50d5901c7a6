package market_test

import (
	"flag"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/agents"
	"testbed/agents/internal/market"
	"testbed/emul"
	"testbed/emul/conformance"
	"testbed/internal/incentives"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// trading is a scheme that caches nothing, and whose first proxy coordinates one game after a second.
type trading struct {
	*market.Trader
	node   agents.Node
	agreed units.Bytes
}

func (a *trading) Serve(req agents.Request, w agents.Response) error {
	return w.Forward(a.node.Fetch(a.node.Origin(), req))
}

func (a *trading) Figures() map[string]float64 {
	figures := a.Trader.Figures()
	figures["coordinated_bytes"] = float64(a.agreed)
	return figures
}

func TestMain(m *testing.M) {
	agents.Register(agents.Scheme{Name: "trading", Roles: []topo.Role{topo.Proxy}, Setup: func(params *flag.FlagSet) agents.Factory {
		settings := market.Declare(params)
		return func(n agents.Node) (agents.Agent, error) {
			trader, err := market.Join(n, settings)
			a := &trading{Trader: trader, node: n}
			if proxies := n.Topology().WithRole(topo.Proxy); err == nil && n.ID() == proxies[0] {
				n.Go(func() {
					n.Sleep(time.Second)
					supply, _ := trader.Coordinate(proxies)
					for _, p := range proxies {
						a.agreed += supply[p]
					}
				})
			}
			return a, err
		}
	}})
	conformance.Main(m)
}

// fiveProxies has the nodes p1 to p5, with 50 MB each, and a viewing that comes long after the game.
func fiveProxies(set map[string]string, events ...topo.Event) emul.Scenario {
	network := &topo.Topology{Nodes: []topo.Node{{Name: "origin", Role: topo.Origin}}, Events: events}
	for i, name := range []string{"p1", "p2", "p3", "p4", "p5", "tv"} {
		way := topo.Direction{Rate: 10 * units.Mbit, Delay: 10 * time.Millisecond}
		network.Nodes = append(network.Nodes, topo.Node{Name: name, Role: topo.Proxy})
		network.Links = append(network.Links, topo.Link{To: topo.NodeID(i + 1), Forward: way, Reverse: way})
	}
	network.Nodes[6].Role = topo.Client
	parts := []traces.Part{{Bytes: 100 * units.KB, Bitrate: units.Mbit}}
	return emul.Scenario{
		Scheme: "trading", Set: set, Net: network, ProxyCache: &units.Quota{Bytes: 50 * units.MB},
		Workload: &traces.Trace{
			Clients: []string{"tv"}, Objects: []traces.Object{{Name: "video", Size: 100 * units.KB, Bitrate: units.Mbit}},
			Viewings: []traces.Viewing{{Parts: parts}, {Start: 100 * time.Second, Parts: parts}},
		},
	}
}

func checkDeal(t *testing.T, figures map[string]float64, m incentives.Market, game string) {
	t.Helper()
	rules, _ := incentives.NewRules(incentives.Game(game), "", m.Revenue)
	deal, err := m.Solve(rules)
	if err != nil {
		t.Fatal(err)
	}
	o := m.Value(deal)
	want := map[string]float64{"net_profit": o.NetProfit, "social_utility": o.SocialUtility, "coordinated_bytes": float64(o.Units()) * 1e6}
	for i, s := range o.Supply {
		want[fmt.Sprint("supplied_bytes.p", i+1)], want[fmt.Sprint("credits.p", i+1)] = float64(s)*1e6, o.Credits[i]
	}
	for name, value := range want {
		if math.Abs(figures[name]-value) > 0.005*value {
			t.Errorf("%s: %s is %v, want %v", game, name, figures[name], value)
		}
	}
}

func TestProxiesReachTheCentralDeal(t *testing.T) {
	// The second proxy, which is the cheapest, dies in the middle of the game.
	crash := topo.Event{At: 1100 * time.Millisecond, Action: topo.Crash, Node: 2}
	without := incentives.Thesis()
	without.Proxies[1].Capacity = 0
	for _, game := range []string{"noncoop", "profit", "utility"} {
		for i, m := range []incentives.Market{incentives.Thesis(), without} {
			r, err := emul.Simulate(t.Context(), fiveProxies(map[string]string{"incentive": game}, slices.Repeat([]topo.Event{crash}, i)...), emul.Observer{})
			if err != nil {
				t.Fatal(err)
			}
			if checkDeal(t, r.SchemeFigures, m, game); r.ControlBytes == 0 {
				t.Errorf("%s was played without messages", game)
			}
		}
	}
}

func TestLiveProxiesReachTheCentralDeal(t *testing.T) {
	if testing.Short() {
		t.Skip("a live run")
	}
	conformance.NeedLive(t)
	s := fiveProxies(map[string]string{"incentive": "profit"})
	s.Out, s.Speed = filepath.Join(t.TempDir(), "run"), 20
	r, err := emul.Replay(t.Context(), s, emul.Observer{})
	if err != nil {
		t.Fatal(err)
	}
	checkDeal(t, r.SchemeFigures, incentives.Thesis(), "profit")
}

func TestBadSettingsAreRefused(t *testing.T) {
	for want, set := range map[string]map[string]string{
		"not a game":         {"incentive": "poker"},
		"also set incentive": {"incentive_pricing": "total"},
		"constant price":     {"incentive": "profit", "incentive_pricing": "total"},
		"not a curve":        {"incentive": "profit", "incentive_costs": "1:2"},
		"above 0":            {"incentive": "profit", "incentive_revenue": "15:0:0"},
		"a larger unit":      {"incentive": "profit", "incentive_unit": "1kB"},
	} {
		if _, err := emul.Simulate(t.Context(), fiveProxies(set), emul.Observer{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", set, err, want)
		}
	}
}
