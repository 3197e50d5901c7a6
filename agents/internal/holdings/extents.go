// Package holdings keeps track of which device holds what, by messages.
package holdings

import (
	"cmp"
	"math"
	"slices"

	"testbed/agents"
	"testbed/units"
)

// Extents is bytes of one object: spans that are sorted, and neither empty nor touching. They are never changed in place.
type Extents []agents.Span

// InStore is what a store holds of an object.
func InStore(store agents.Store, object agents.Object) (e Extents) {
	for rest := (agents.Span{End: object.Size}); rest.Len() > 0; {
		gap := store.Gap(object.ID, rest)
		if gap.Len() == 0 {
			return append(e, rest)
		}
		if gap.Start > rest.Start {
			e = append(e, agents.Span{Start: rest.Start, End: gap.Start})
		}
		rest.Start = gap.End
	}
	return e
}

// Within is how many of the bytes lie in a span.
func (e Extents) Within(span agents.Span) (total units.Bytes) {
	for _, s := range e {
		total += s.Within(span).Len()
	}
	return total
}

// Len is the number of bytes.
func (e Extents) Len() units.Bytes { return e.Within(agents.Span{End: math.MaxInt64}) }

// From is the first span at or after a position, cut to begin no earlier. It is empty if there is none.
func (e Extents) From(position units.Bytes) agents.Span {
	for _, s := range e {
		if s.End > position {
			return agents.Span{Start: max(s.Start, position), End: s.End}
		}
	}
	return agents.Span{}
}

// Union is the bytes that are in either.
func (e Extents) Union(other Extents) Extents {
	switch {
	case len(e) == 0:
		return other
	case len(other) == 0:
		return e
	}
	all := slices.Concat(e, other)
	slices.SortFunc(all, func(a, b agents.Span) int { return cmp.Compare(a.Start, b.Start) })
	union := all[:1]
	for _, s := range all[1:] {
		if last := &union[len(union)-1]; s.Start <= last.End {
			last.End = max(last.End, s.End)
		} else {
			union = append(union, s)
		}
	}
	return union
}
