package alloc

import (
	"cmp"
	"math"
	"slices"
)

// Fast partitions by Lagrangian relaxation. With a price on client space, what is left is a knapsack
// of prefixes, whose linear relaxation is solved by taking the steepest edges of the videos' convex
// hulls. Each price thus gives a bound, and prefixes from which a partition is made. Bisection
// finds the price at which the videos want just the client space that there is.
func (p *Problem) Fast() Partition {
	const rounds, closeEnough = 40, 1e-4
	r := relaxation{curves: p.curves()}
	r.proxies, r.clients = p.space()
	best := Partition{Cost: math.Inf(1), Bound: math.Inf(-1)}
	var low, high, price float64
	for _, c := range r.curves {
		high = max(high, c[0].saving)
	}
	for range rounds {
		splits, bound, wanted := r.at(price)
		r.fillClients(splits)
		if cost := costOf(r.curves, splits); cost < best.Cost {
			best.Splits, best.Cost = splits, cost
		}
		if best.Bound = min(max(best.Bound, bound), best.Cost); wanted > float64(r.clients) {
			low = price
		} else {
			high = price
		}
		if price = (low + high) / 2; low == high || best.Cost-best.Bound <= closeEnough*best.Cost {
			break
		}
	}
	return best
}

type relaxation struct {
	curves           []curve
	proxies, clients int
	// These are used again from price to price.
	edges  []edge
	hull   []int
	priced []float64
}

// edge lengthens a video's prefix, and changes its priced cost by slope for each unit.
type edge struct {
	video, from, to int
	slope           float64
}

// wants is the prefix-of-suffix that is best at a price: all of the suffix, or none.
func (c curve) wants(prefix int, price float64) int {
	if c[prefix].saving > price {
		return c.units() - prefix
	}
	return 0
}

// at returns prefixes, a bound, and the client space that the relaxed solution takes.
func (r *relaxation) at(price float64) (splits []Split, bound, wanted float64) {
	r.edges, splits, bound = r.edges[:0], make([]Split, len(r.curves)), -price*float64(r.clients)
	for i, c := range r.curves {
		r.addEdges(i, price)
		bound, wanted = bound+r.priced[0], wanted+float64(c.wants(0, price))
	}
	slices.SortFunc(r.edges, func(a, b edge) int { return cmp.Or(cmp.Compare(a.slope, b.slope), a.video-b.video, a.from-b.from) })
	left := r.proxies
	for _, e := range r.edges {
		if left == 0 {
			break
		}
		c, taken := r.curves[e.video], min(e.to-e.from, left)
		splits[e.video].Prefix += taken
		left, bound = left-taken, bound+e.slope*float64(taken)
		wanted += float64(c.wants(e.to, price)-c.wants(e.from, price)) * float64(taken) / float64(e.to-e.from)
	}
	return splits, bound, wanted
}

// addEdges adds the falling part of the lower convex hull of a video's priced cost against its prefix.
func (r *relaxation) addEdges(video int, price float64) {
	c := r.curves[video]
	r.priced, r.hull = r.priced[:0], r.hull[:0]
	slope := func(from, to int) float64 { return (r.priced[to] - r.priced[from]) / float64(to-from) }
	for prefix := range min(c.units(), r.proxies) + 1 {
		middle := c.wants(prefix, price)
		r.priced = append(r.priced, c.at(Split{prefix, middle})+price*float64(middle))
		for n := len(r.hull); n >= 2 && slope(r.hull[n-2], r.hull[n-1]) >= slope(r.hull[n-1], prefix); n-- {
			r.hull = r.hull[:n-1]
		}
		r.hull = append(r.hull, prefix)
	}
	for i := 1; i < len(r.hull) && slope(r.hull[i-1], r.hull[i]) < 0; i++ {
		r.edges = append(r.edges, edge{video, r.hull[i-1], r.hull[i], slope(r.hull[i-1], r.hull[i])})
	}
}

// fillClients gives client space to the videos that save most by it, which is exact once prefixes are fixed.
func (r *relaxation) fillClients(splits []Split) {
	saving := func(i int) float64 { return r.curves[i][splits[i].Prefix].saving }
	left := r.clients
	for _, i := range ascending(len(splits), func(i int) float64 { return -saving(i) }) {
		if saving(i) > 0 {
			splits[i].Middle = min(left, r.curves[i].units()-splits[i].Prefix)
			left -= splits[i].Middle
		}
	}
}

// ascending orders the numbers below n by a key, and equal ones by themselves.
func ascending(n int, key func(int) float64) []int {
	order, keys := make([]int, n), make([]float64, n)
	for i := range order {
		order[i], keys[i] = i, key(i)
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Or(cmp.Compare(keys[a], keys[b]), a-b) })
	return order
}
