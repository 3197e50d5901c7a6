package traces

import (
	"cmp"
	"slices"

	"testbed/units"
)

// Bytes is how much a replay delivers to players.
func (t *Trace) Bytes() (total units.Bytes) {
	for _, v := range t.Viewings {
		total += v.Bytes()
	}
	return total
}

// DistinctBytes is the size of the union of the byte ranges that are played.
// An infinite cache's byte hit ratio is 1 - DistinctBytes/Bytes.
func (t *Trace) DistinctBytes() (total units.Bytes) {
	// Most parts begin inside what has been played from the object's start, and need no sorting.
	covered := make([]units.Bytes, len(t.Objects))
	var islands []Part
	for _, v := range t.Viewings {
		for _, p := range v.Parts {
			if p.Offset <= covered[p.Object] {
				covered[p.Object] = max(covered[p.Object], p.Offset+p.Bytes)
			} else {
				islands = append(islands, p)
			}
		}
	}
	for _, prefix := range covered {
		total += prefix
	}
	islands = slices.DeleteFunc(islands, func(p Part) bool { return p.Offset+p.Bytes <= covered[p.Object] })
	slices.SortFunc(islands, func(a, b Part) int { return cmp.Compare(a.Offset, b.Offset) })
	for _, p := range islands {
		if end := p.Offset + p.Bytes; end > covered[p.Object] {
			total += end - max(p.Offset, covered[p.Object])
			covered[p.Object] = end
		}
	}
	return total
}
