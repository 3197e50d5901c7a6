package assemble

import (
	"iter"
	"slices"
	"sync"

	"testbed/traces/internal/bulk"
)

// lanes is how many viewings may be shaped at once.
const lanes = 8

// A window is some consecutive viewings. Shaping one depends only on the earlier ones that share objects with it,
// so those that are linked in this way go in one lane, and the lanes are shaped side by side.
type window struct {
	firsts []uint32
	// laneOf has the lane of each viewing.
	laneOf []uint8
	lanes  [lanes]lane
}

type lane struct {
	shaper
	firsts []uint32
	// all holds the parts of the lane's viewings, and ends where those of each end.
	all  []Part
	ends []int
}

// shaped yields each viewing's first request and its parts. The next window is shaped meanwhile.
func (l *Log) shaped() iter.Seq2[uint32, []Part] {
	return func(yield func(uint32, []Part) bool) {
		var shaping sync.WaitGroup
		defer shaping.Wait()
		ready, next := &window{}, &window{}
		for firsts := range slices.Chunk(l.firsts, blockOf(len(l.firsts), 2*len(l.order))) {
			shaping.Go(func() { next.shape(l, firsts) })
			if !ready.each(yield) {
				return
			}
			shaping.Wait()
			// The trace grows into the room of the requests. An init segment may precede its viewing by a gap.
			passed := l.requests.At(firsts[0]).start - l.ViewingGap
			l.requests.forgetBefore(passed)
			l.details.forgetBefore(passed)
			ready, next = next, ready
		}
		ready.each(yield)
	}
}

func (w *window) shape(l *Log, firsts []uint32) {
	w.firsts, w.laneOf = w.firsts[:0], w.laneOf[:0]
	for i := range w.lanes {
		w.lanes[i].firsts = w.lanes[i].firsts[:0]
	}
	for _, first := range firsts {
		r := l.requests.At(first)
		if !l.begins(r) {
			continue
		}
		number := l.sets.Leader(int(r.object)) % lanes
		w.firsts, w.laneOf = append(w.firsts, first), append(w.laneOf, uint8(number))
		w.lanes[number].firsts = append(w.lanes[number].firsts, first)
	}
	bulk.Each(lanes, 1, func(number int) {
		lane := &w.lanes[number]
		lane.Log, lane.all, lane.ends = l, lane.all[:0], append(lane.ends[:0], 0)
		for _, first := range lane.firsts {
			parts := lane.shape(first)
			if len(lane.all)+len(parts) > cap(lane.all) {
				lane.all = slices.Grow(lane.all, len(lane.all)+len(parts)) // Smaller steps leave more garbage.
			}
			lane.all = append(lane.all, parts...)
			lane.ends = append(lane.ends, len(lane.all))
		}
	})
}

func (w *window) each(yield func(uint32, []Part) bool) bool {
	var taken [lanes]int
	for i, first := range w.firsts {
		number := w.laneOf[i]
		lane, at := &w.lanes[number], taken[number]
		taken[number]++
		if !yield(first, lane.all[lane.ends[at]:lane.ends[at+1]]) {
			return false
		}
	}
	return true
}
