package alloc

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"
)

// paper is the paper's setting for 200 clients, with shares of all videos as the spaces. Noise varies rates and costs from proxy to proxy.
func paper(videos, proxies int, proxyShare, clientShare, noise float64, multicast bool) *Problem {
	random, p := rand.New(rand.NewPCG(1, 1)), &Problem{Multicast: multicast}
	vary := func(value float64) float64 { return value * (1 + noise*(2*random.Float64()-1)) }
	var weights, all float64
	for i := range videos {
		weights += math.Pow(float64(i+1), -0.729)
	}
	for i := range videos {
		v := Video{Units: 50 + random.IntN(21), Fill: 1, UnitSeconds: 120}
		for range proxies {
			v.Rates = append(v.Rates, vary(50.0/60*math.Pow(float64(i+1), -0.729)/weights))
		}
		p.Videos, all = append(p.Videos, v), all+float64(v.Units)
	}
	for j := range proxies {
		proxy := Proxy{Space: int(all*proxyShare) / proxies, ClientSpace: int(all*clientShare) / proxies, Clients: 200 / proxies, FromOrigin: 10, ToClient: vary(1)}
		for range proxies {
			proxy.ToProxy = append(proxy.ToProxy, vary(3))
		}
		proxy.ToProxy[j] = 0
		p.Proxies = append(p.Proxies, proxy)
	}
	return p
}

func small(seed uint64) *Problem {
	random := rand.New(rand.NewPCG(seed, 2))
	p, proxies := &Problem{Multicast: seed%2 == 0, Pooled: seed%4 == 0}, 1+random.IntN(3)
	for range 1 + random.IntN(4) {
		v := Video{Units: 1 + random.IntN(5), Fill: 0.8 + 0.2*random.Float64(), UnitSeconds: 4 * random.Float64()}
		for range proxies {
			v.Rates = append(v.Rates, max(random.Float64()-0.1, 0))
		}
		p.Videos = append(p.Videos, v)
	}
	for j := range proxies {
		proxy := Proxy{Space: random.IntN(4), ClientSpace: random.IntN(4), Clients: 1 + random.IntN(3), FromOrigin: 2 + 10*random.Float64(), ToClient: 2 * random.Float64()}
		for range proxies {
			proxy.ToProxy = append(proxy.ToProxy, 5*random.Float64())
		}
		proxy.ToProxy[j] = 0
		p.Proxies = append(p.Proxies, proxy)
	}
	return p
}

// printedCost is the cost function of Section IV as it is written there, for each stream of requests that batches.
func printedCost(p *Problem, v Video, prefix, middle float64) (cost float64) {
	var server, in, client, clients float64
	for _, proxy := range p.Proxies {
		server, in, client = server+proxy.FromOrigin, in+sum(proxy.ToProxy), client+proxy.ToClient*float64(proxy.Clients)
		clients += float64(proxy.Clients)
	}
	h, volume, rates := float64(len(p.Proxies)), float64(v.Units), v.Rates
	if server, in, client = server/h, in/h/h, client/clients; p.Pooled {
		rates = []float64{sum(rates)}
	}
	for _, rate := range rates {
		if p.Multicast {
			cost += rate * ((client*(volume-prefix)+client*middle+server*(volume-prefix-middle)+in*middle)/(1+prefix*v.UnitSeconds*rate) + (client+in)*prefix)
		} else {
			cost += rate * (client*prefix + 2*client*middle + (server+client)*(volume-prefix-middle) + in*(prefix+middle))
		}
	}
	return cost * v.Fill
}

func bruteForce(p *Problem, videos []Video, proxies, clients int) float64 {
	if len(videos) == 0 {
		return 0
	}
	least := math.Inf(1)
	for prefix := range min(videos[0].Units, proxies) + 1 {
		for middle := range min(videos[0].Units-prefix, clients) + 1 {
			least = min(least, printedCost(p, videos[0], float64(prefix), float64(middle))+bruteForce(p, videos[1:], proxies-prefix, clients-middle))
		}
	}
	return least
}

// checkPartition returns the cost of a partition that fits.
func checkPartition(t *testing.T, p *Problem, partition Partition) (cost float64) {
	t.Helper()
	proxies, clients := sum(p.spaces(ownSpace)), sum(p.spaces(clientSpace))
	for i, s := range partition.Splits {
		if proxies, clients = proxies-s.Prefix, clients-s.Middle; min(proxies, clients, s.Prefix, s.Middle, p.Videos[i].Units-s.Prefix-s.Middle) < 0 {
			t.Fatalf("%v does not fit", partition.Splits)
		}
		cost += printedCost(p, p.Videos[i], float64(s.Prefix), float64(s.Middle))
	}
	if math.Abs(cost-partition.Cost) > 1e-9*(1+cost) {
		t.Fatalf("the splits cost %v, and are said to cost %v", cost, partition.Cost)
	}
	return cost
}

func TestExactEqualsBruteForceAndFastBracketsIt(t *testing.T) {
	for seed := range uint64(1000) {
		p := small(seed)
		least := bruteForce(p, p.Videos, sum(p.spaces(ownSpace)), sum(p.spaces(clientSpace)))
		if cost := checkPartition(t, p, p.Exact()); math.Abs(cost-least) > 1e-9 {
			t.Errorf("seed %d: the programme finds %v, and brute force %v", seed, cost, least)
		}
		if fast := p.Fast(); fast.Bound > least+1e-9 || checkPartition(t, p, fast) < least-1e-9 {
			t.Errorf("seed %d: the least cost %v is not from %v to %v", seed, least, fast.Bound, fast.Cost)
		}
	}
}

func TestFastIsWithinOnePercentOfItsBound(t *testing.T) {
	var worst float64
	for _, multicast := range []bool{false, true} {
		for _, total := range []float64{0.02, 0.1, 0.2, 0.4, 0.6, 1} {
			for _, share := range []float64{0, 0.1, 0.2, 0.5, 0.9, 1} {
				p := paper(100, 4, total*share, total*(1-share), 0.5, multicast)
				fast := p.Fast()
				worst = max(worst, checkPartition(t, p, fast)/fast.Bound-1)
			}
		}
	}
	if t.Logf("the widest gap is %.4f%%", 100*worst); !(worst < 0.01) {
		t.Fail()
	}
}

// The values are from a separate calculation.
func TestCostsAtThePapersSetting(t *testing.T) {
	for _, c := range []struct {
		multicast, pooled bool
		want              float64
	}{{false, false, 0.63}, {true, false, 0.13}, {true, true, 0.06}} {
		p := paper(100, 4, 0.1, 0.1, 0, c.multicast)
		p.Pooled = c.pooled
		plan, partition := p.Solve()
		cost := partition.Cost / costOf(p.curves(), make([]Split, 100))
		if math.Abs(cost-c.want) > 0.01 {
			t.Errorf("%+v: the cost is %.3f", c, cost)
		}
		// With equal proxies the first phase's model is exact.
		if placed := p.Cost(plan); !c.pooled && math.Abs(placed-cost) > 1e-9 {
			t.Errorf("%+v: the partition costs %v, and its placement %v", c, cost, placed)
		}
	}
}

// simplex has a variable for each video and cache, and one for each cache's free space.
func simplex(s *shipping) (float64, error) {
	videos, caches := len(s.units), len(s.space)
	a := mat.NewDense(videos+caches, (videos+1)*caches, nil)
	var b []float64
	for _, amount := range slices.Concat(s.units, s.space) {
		b = append(b, float64(amount))
	}
	for column := range (videos + 1) * caches {
		if a.Set(videos+column%caches, column, 1); column/caches < videos {
			a.Set(column/caches, column, 1)
		}
	}
	least, _, err := lp.Simplex(append(slices.Concat(s.costs...), make([]float64, caches)...), a, b, 1e-10, nil)
	return least, err
}

func TestPlacementEqualsTheSimplexMethod(t *testing.T) {
	for seed := range uint64(200) {
		random, uniform := rand.New(rand.NewPCG(seed, 3)), seed%2 == 0
		s, shape := &shipping{space: make([]int, 2+random.IntN(4))}, []float64{3, 1, 4, 1.5, 9}
		for range 2 + random.IntN(7) {
			popularity := random.Float64()
			s.add(1+random.IntN(20), func(j int) float64 {
				if uniform {
					return popularity * shape[j]
				}
				return random.Float64()
			})
		}
		for range sum(s.units) + 1 + random.IntN(5) {
			s.space[random.IntN(len(s.space))]++
		}
		if _, found := s.shape(); found != uniform {
			t.Fatalf("seed %d: uniform costs were found: %v", seed, found)
		}
		want, err := simplex(s)
		if err != nil {
			t.Fatal(seed, err)
		}
		for _, amounts := range [][][]int{s.solve(), s.transport()} {
			cost, left := 0.0, slices.Clone(s.space)
			for i, row := range amounts {
				for j, units := range row {
					cost, left[j] = cost+float64(units)*s.costs[i][j], left[j]-units
				}
				if sum(row) != s.units[i] || slices.Min(row) < 0 || slices.Min(left) < 0 {
					t.Fatalf("seed %d: %v does not put %v in %v", seed, amounts, s.units, s.space)
				}
			}
			if math.Abs(cost-want) > 1e-7 {
				t.Errorf("seed %d: the placement costs %v, and the simplex method's %v", seed, cost, want)
			}
		}
	}
}

func TestAPlanCostsMoreOnceItsClientsHaveGone(t *testing.T) {
	p := paper(100, 4, 0.1, 0.1, 0, false)
	plan, _ := p.Solve()
	before := p.Cost(p.Trimmed(plan))
	p.Proxies[0].ClientSpace = 0
	if after := p.Cost(p.Trimmed(plan)); before != p.Cost(plan) || after <= before {
		t.Errorf("the plan costs %v, %v trimmed to its own spaces, and %v to less", p.Cost(plan), before, after)
	}
}

// BenchmarkSolve is the paper's largest case. Rates and costs differ between proxies, so the greedy rule does not apply.
func BenchmarkSolve(b *testing.B) {
	for _, multicast := range []bool{false, true} {
		b.Run(fmt.Sprint("multicast=", multicast), func(b *testing.B) {
			p := paper(1000, 20, 20*0.01, 200*0.0005, 0.5, multicast)
			var partition Partition
			for b.Loop() {
				_, partition = p.Solve()
			}
			b.ReportMetric(100*(partition.Cost/partition.Bound-1), "%gap")
		})
	}
}
