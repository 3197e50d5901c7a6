package alloc

import "math"

// Place is the second phase: it puts the units of splits that fit where they cost least.
// A unit costs the same at any client of one proxy, so those count as one cache.
func (p *Problem) Place(splits []Split) Plan {
	prefixes, middles := shipping{space: p.spaces(ownSpace)}, shipping{space: p.spaces(clientSpace)}
	for i, s := range splits {
		v := &p.Videos[i]
		prefixes.add(s.Prefix, func(j int) float64 { return p.prefixCost(v, j) })
		middles.add(s.Middle, func(j int) float64 { return p.middleCost(v, j, s.Prefix) })
	}
	return Plan{prefixes.solve(), middles.solve()}
}

// shipping is a transportation problem, from videos to caches.
type shipping struct {
	units, space []int
	// costs has a row for each video that has units.
	costs [][]float64
}

func (s *shipping) add(units int, cost func(cache int) float64) {
	var row []float64
	for j := 0; j < len(s.space) && units > 0; j++ {
		row = append(row, cost(j))
	}
	s.units, s.costs = append(s.units, units), append(s.costs, row)
}

func (s *shipping) empty() [][]int {
	amounts, all := make([][]int, len(s.units)), make([]int, len(s.units)*len(s.space))
	for i := range amounts {
		amounts[i] = all[i*len(s.space):][:len(s.space):len(s.space)]
	}
	return amounts
}

func (s *shipping) solve() [][]int {
	if shape, uniform := s.shape(); uniform {
		return s.greedy(shape)
	}
	return s.transport()
}

// shape reports whether every video's costs are a multiple of one row, as they
// are for prefixes if popularity is the same at every proxy, and returns that row.
func (s *shipping) shape() (shape []float64, uniform bool) {
	const rounding = 1e-9
	shape = make([]float64, len(s.space))
	for _, row := range s.costs {
		for j, cost := range row {
			shape[j] += cost
		}
	}
	all := sum(shape)
	for _, row := range s.costs {
		total := sum(row)
		for j, cost := range row {
			if math.Abs(cost*all-shape[j]*total) > rounding*all*total {
				return nil, false
			}
		}
	}
	return shape, true
}

// greedy is the paper's Algorithm 1: the dearest video goes to the cheapest cache.
func (s *shipping) greedy(shape []float64) [][]int {
	amounts, used := s.empty(), 0
	caches := ascending(len(shape), func(j int) float64 { return shape[j] })
	for _, i := range ascending(len(s.units), func(i int) float64 { return -sum(s.costs[i]) }) {
		for left := s.units[i]; left > 0; {
			j := caches[0]
			amounts[i][j] = min(left, s.space[j]-used)
			if left, used = left-amounts[i][j], used+amounts[i][j]; used == s.space[j] {
				caches, used = caches[1:], 0
			}
		}
	}
	return amounts
}
