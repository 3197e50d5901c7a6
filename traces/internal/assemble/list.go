package assemble

import (
	"math"
	"time"

	"testbed/traces/internal/bulk"
)

// timeline is a list whose items are needed only until their time has been passed.
type timeline[T any] struct {
	bulk.List[T]
	// latest is by slab, and is never for one that is not to be released, or not again.
	latest []time.Duration
}

const never = math.MaxInt64

func (t *timeline[T]) add(item T, at time.Duration) (index uint32) {
	index = t.Add(item)
	slab := int(index / bulk.SlabItems)
	if slab == len(t.latest) {
		t.latest = append(t.latest, at)
	}
	t.latest[slab] = max(t.latest[slab], at)
	return index
}

func (t *timeline[T]) forgetBefore(at time.Duration) {
	for slab, latest := range t.latest {
		if latest < at {
			t.ReleaseSlab(slab)
			t.latest[slab] = never
		}
	}
}

// numbering gives each distinct text a number, counting from 1.
type numbering map[string]uint32

func (n numbering) of(text string) uint32 {
	number, known := n[text]
	if !known {
		number = uint32(len(n) + 1)
		n[text] = number
	}
	return number
}

// piles are items in groups.
type piles struct{ items, ends []uint32 }

// dealOut groups items by pile, keeping their order. An item whose pile is negative is left out.
func dealOut(items []uint32, count int, pileOf func(uint32) int) piles {
	ends, dealtTo := make([]uint32, count+1), bulk.Make[int32](len(items))
	defer bulk.Release(dealtTo)
	for i, item := range items {
		dealtTo[i] = int32(pileOf(item))
		if dealtTo[i] >= 0 {
			ends[dealtTo[i]+1]++
		}
	}
	for pile := range count {
		ends[pile+1] += ends[pile]
	}
	dealt := bulk.Make[uint32](int(ends[count]))
	for i, pile := range dealtTo {
		if pile >= 0 {
			dealt[ends[pile]] = items[i]
			ends[pile]++
		}
	}
	return piles{dealt, ends[:count]}
}

func (p piles) pile(number int) []uint32 {
	if number == 0 {
		return p.items[:p.ends[0]]
	}
	return p.items[p.ends[number-1]:p.ends[number]]
}

// A block of objects or requests is enough work to hand to a core.
const block = 1 << 15

// blockOf is how many of count groups hold about a block of their items.
func blockOf(count, items int) int { return max(int(int64(count)*block/int64(max(items, 1))), 1) }

// emptied returns an empty map. Clearing one costs as much as it ever held.
func emptied[K comparable, V any](m map[K]V) map[K]V {
	if m == nil || len(m) > 1000 {
		return map[K]V{}
	}
	clear(m)
	return m
}
