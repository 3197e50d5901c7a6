package alloc

import (
	"container/heap"
	"slices"
)

// transport solves the transportation problem by successive shortest paths. Videos are many and
// caches few, so paths run over caches alone: a step from one to another moves the video that is cheapest to move.
func (s *shipping) transport() [][]int {
	n := network{amounts: s.empty(), costs: whole(s.costs), free: slices.Clone(s.space), moves: make([][]moves, len(s.space))}
	for j := range n.moves {
		n.moves[j] = make([]moves, len(s.space))
	}
	for video, left := range s.units {
		for left > 0 {
			left -= n.augment(video, left)
		}
	}
	return n.amounts
}

// whole scales costs to integers, so that rounding cannot make a cycle look profitable.
func whole(costs [][]float64) [][]int64 {
	var most float64
	for _, row := range costs {
		most = max(most, sum(row))
	}
	scaled := make([][]int64, len(costs))
	for i, row := range costs {
		for _, cost := range row {
			scaled[i] = append(scaled[i], int64(cost/most*(1<<44)))
		}
	}
	return scaled
}

type network struct {
	amounts [][]int
	costs   [][]int64
	free    []int
	// moves has, for two caches, the videos that are or were in the first.
	moves [][]moves
}

// move takes a unit of a video from one cache to another.
type move struct {
	video, from int
	cost        int64
}

// moves is a heap with the cheapest on top.
type moves []move

func (m moves) Len() int           { return len(m) }
func (m moves) Less(a, b int) bool { return m[a].cost < m[b].cost }
func (m moves) Swap(a, b int)      { m[a], m[b] = m[b], m[a] }
func (m *moves) Push(x any)        { *m = append(*m, x.(move)) }
func (m *moves) Pop() any          { *m = (*m)[:len(*m)-1]; return nil }

func (n *network) cheapest(from, to int) (move, bool) {
	for m := &n.moves[from][to]; len(*m) > 0; heap.Pop(m) {
		if top := (*m)[0]; n.amounts[top.video][from] > 0 {
			return top, true
		}
	}
	return move{}, false
}

func (n *network) put(video, cache, units int) {
	if n.amounts[video][cache] == 0 {
		for to, cost := range n.costs[video] {
			if to != cache {
				heap.Push(&n.moves[cache][to], move{video, cache, cost - n.costs[video][cache]})
			}
		}
	}
	n.amounts[video][cache] += units
}

// shortest finds, by Bellman and Ford's method, the cost of adding a unit of the video
// so that each cache grows by one, and the last move on the way there, if any.
func (n *network) shortest(video int) (distance []int64, last []move) {
	distance, last = slices.Clone(n.costs[video]), slices.Repeat([]move{{from: -1}}, len(n.free))
	for changed := true; changed; {
		changed = false
		for from := range distance {
			for to := range distance {
				if m, exists := n.cheapest(from, to); exists && distance[from]+m.cost < distance[to] {
					distance[to], last[to], changed = distance[from]+m.cost, m, true
				}
			}
		}
	}
	return distance, last
}

// augment adds up to some units of a video along one shortest path, and returns how many.
func (n *network) augment(video, units int) int {
	distance, last := n.shortest(video)
	end := -1
	for j, free := range n.free {
		if free > 0 && (end < 0 || distance[j] < distance[end]) {
			end = j
		}
	}
	units = min(units, n.free[end])
	for m := last[end]; m.from >= 0; m = last[m.from] {
		units = min(units, n.amounts[m.video][m.from])
	}
	n.free[end] -= units
	for ; last[end].from >= 0; end = last[end].from {
		n.amounts[last[end].video][last[end].from] -= units
		n.put(last[end].video, end, units)
	}
	n.put(video, end, units)
	return units
}
