package alloc

import "math"

func (p *Problem) stepsOfExact() (steps float64) {
	proxies, clients := p.space()
	for _, v := range p.Videos {
		steps += float64(min(v.Units, proxies)+1) * float64(min(v.Units, clients)+1)
	}
	return steps * float64(proxies+1) * float64(clients+1)
}

// Exact is the paper's dynamic programme over videos, proxy space and client space.
// Its time grows with the square of the space and the square of a video's length.
func (p *Problem) Exact() Partition {
	curves := p.curves()
	proxies, clients := p.space()
	width := clients + 1
	// least is the cost of the videos so far within each pair of spaces, and chosen the last video's split there.
	least, next := make([]float64, (proxies+1)*width), make([]float64, (proxies+1)*width)
	chosen := make([][][2]int32, len(curves))
	for i, c := range curves {
		chosen[i] = make([][2]int32, len(least))
		for cell := range least {
			next[cell] = math.Inf(1)
			for prefix := range min(cell/width, c.units()) + 1 {
				for middle := range min(cell%width, c.units()-prefix) + 1 {
					if cost := least[cell-prefix*width-middle] + c.at(Split{prefix, middle}); cost < next[cell] {
						next[cell], chosen[i][cell] = cost, [2]int32{int32(prefix), int32(middle)}
					}
				}
			}
		}
		least, next = next, least
	}
	cell := len(least) - 1
	result := Partition{Splits: make([]Split, len(curves)), Cost: least[cell], Bound: least[cell]}
	for i := len(curves) - 1; i >= 0; i-- {
		s := Split{int(chosen[i][cell][0]), int(chosen[i][cell][1])}
		result.Splits[i], cell = s, cell-s.Prefix*width-s.Middle
	}
	return result
}
