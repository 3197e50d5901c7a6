package incentives

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"testbed/internal/testenv"
)

func everyRule(revenue Revenue) []Rules {
	return []Rules{
		{NonCooperative, Marginal, revenue}, {NonCooperative, Total, revenue},
		{Profit, "", revenue}, {Utility, Marginal, revenue}, {Utility, Total, revenue},
	}
}

// aim is what a game maximises.
func aim(m Market, r Rules, d Deal) float64 {
	if r.Game == Profit {
		return m.Value(d).NetProfit
	}
	return m.Value(d).SocialUtility
}

func randomMarket(seed uint64, mostProxies, mostUnits int) Market {
	random := rand.New(rand.NewPCG(seed, 0))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	scale := 50 / float64(mostUnits)
	m := Market{Revenue: Revenue{between(2, 50) * scale, between(0.005, 0.1) * scale, float64(random.IntN(3)-1) * 3 / scale}}
	for range 1 + random.IntN(mostProxies) {
		p := Proxy{Curve{between(1, 40), between(0.01, 0.2) * scale, random.Float64() * 20 / scale}, random.IntN(mostUnits + 1)}
		if random.IntN(10) == 0 {
			p.Theta = 0
		} else if len(m.Proxies) > 0 && random.IntN(5) == 0 {
			p = m.Proxies[0]
		}
		m.Proxies = append(m.Proxies, p)
	}
	return m
}

// The expected values come from a calculation made apart from this code.
func TestTheMarketOfTheThesis(t *testing.T) {
	m := Thesis()
	for _, want := range []struct {
		game            Game
		pricing         Pricing
		supply          []int
		profit, utility float64
		within          float64
	}{
		{Utility, Marginal, []int{0, 20, 0, 9, 0}, 108.28, 161.65, 0.005},
		{Utility, Total, []int{0, 30, 0, 14, 33}, 0, 375.41, 0.005},
		{Profit, "", []int{0, 26, 0, 12, 27}, 353.8, 16.1, 0.05},
		{NonCooperative, Marginal, []int{13, 20, 0, 13, 20}, 294.28, math.NaN(), 0.005},
	} {
		r := Rules{want.game, want.pricing, m.Revenue}
		played := testenv.Must(m.Play(r))
		t.Log(r.Game, r.Pricing, len(played.Rounds), "rounds")
		for _, d := range []Deal{testenv.Must(m.Solve(r)), played.Deal} {
			got := m.Value(d)
			if !slices.Equal(got.Supply, want.supply) || math.Abs(got.NetProfit-want.profit) > want.within ||
				math.Abs(got.SocialUtility-want.utility) > want.within || r.Game == Profit && math.Abs(got.Price-1.155) > 0.0005 {
				t.Errorf("got %+v, want %+v", got, want)
			}
		}
	}
}

func eachSupply(m Market, supply []int, visit func([]int)) {
	if len(supply) == len(m.Proxies) {
		visit(supply)
		return
	}
	for s := range m.Proxies[len(supply)].Capacity + 1 {
		eachSupply(m, append(supply, s), visit)
	}
}

func TestSolveEqualsBruteForce(t *testing.T) {
	for seed := range uint64(100) {
		m := randomMarket(seed, 4, 7)
		for _, r := range everyRule(m.Revenue)[3:] {
			best := 0.0
			eachSupply(m, nil, func(supply []int) { best = max(best, aim(m, r, r.deal(supply))) })
			if got := aim(m, r, testenv.Must(m.Solve(r))); math.Abs(got-best) > 1e-9*best {
				t.Errorf("seed %d, %s pricing: utility %v, by brute force %v", seed, r.Pricing, got, best)
			}
		}
		r := Rules{Profit, "", m.Revenue}
		best := 0.0
		for price := 1e-3; price < 1e3; price *= 1.002 {
			d := Deal{make([]int, len(m.Proxies)), price}
			for i, p := range m.Proxies {
				for s := range p.Capacity + 1 {
					if price*float64(s)-p.Cost(s) > price*float64(d.Supply[i])-p.Cost(d.Supply[i]) {
						d.Supply[i] = s
					}
				}
			}
			best = max(best, m.Revenue.Of(d.Units())-price*float64(d.Units()))
		}
		if got := m.Value(testenv.Must(m.Solve(r))); got.NetProfit < best-1e-6 || got.NetProfit > best+0.002*got.Revenue {
			t.Errorf("seed %d: profit %v, on a fine grid of prices %v", seed, got.NetProfit, best)
		}
	}
}

func TestProtocolsReachTheOptimum(t *testing.T) {
	worst := map[Game]float64{}
	for seed := range uint64(1000) {
		m := randomMarket(seed, 12, 50)
		for _, r := range everyRule(m.Revenue)[2:] {
			got, best := aim(m, r, testenv.Must(m.Play(r)).Deal), aim(m, r, testenv.Must(m.Solve(r)))
			if got < 0.99*best || got > best*(1+1e-6) {
				t.Errorf("seed %d, %s %s: the protocol reaches %v, and the optimum is %v", seed, r.Game, r.Pricing, got, best)
			}
			if best > 0 {
				worst[r.Game] = max(worst[r.Game], 1-got/best)
			}
		}
	}
	t.Log("the largest shortfalls:", worst)
}

func TestNoProxyGainsByLeavingAnEquilibrium(t *testing.T) {
	for seed := range uint64(200) {
		m := randomMarket(seed, 12, 50)
		for _, r := range everyRule(m.Revenue)[:2] {
			end := m.Value(testenv.Must(m.Solve(r)))
			for i, p := range m.Proxies {
				for s := range p.Capacity + 1 {
					other := slices.Clone(end.Supply)
					if other[i] = s; m.Value(r.deal(other)).Utilities[i] > end.Utilities[i]+1e-9 {
						t.Fatalf("seed %d: proxy %d gains by moving from %v to %v", seed, i, end.Supply, other)
					}
				}
			}
		}
	}
}

func TestAProtocolStopsAskingAtTheFirstFailure(t *testing.T) {
	silent := errors.New("silent")
	for _, r := range everyRule(Thesis().Revenue) {
		asked := 0
		_, err := Coordinate(r, []int{50, 50}, func(Question, []int) ([]Offer, error) { asked++; return nil, silent })
		if !errors.Is(err, silent) || asked != 1 {
			t.Errorf("%s: %v after %d questions", r.Game, err, asked)
		}
	}
}

func BenchmarkLargestMarket(b *testing.B) {
	m := Market{Revenue: Revenue{15, 0.0003, 0}}
	for i := range MostUnits / 50 {
		m.Proxies = append(m.Proxies, Thesis().Proxies[i%5])
		m.Proxies[i].A *= 1 + float64(i)/1000
	}
	for _, r := range everyRule(m.Revenue) {
		b.Run(string(r.Game)+"-"+string(r.Pricing), func(b *testing.B) {
			for b.Loop() {
				testenv.Must(m.Solve(r))
				testenv.Must(m.Play(r))
			}
		})
	}
}
