package analysis

import (
	"cmp"
	"slices"

	"testbed/analysis/playout"
	"testbed/units"
)

// fetches follows the user's own players. What they fetch is not known beforehand,
// so a viewing's bytes are taken as one stream, in the order in which they arrive.
type fetches struct {
	arrived map[int]units.Bytes
	spans   []fetchedSpan
}

type fetchedSpan struct {
	object     int
	start, end units.Bytes
}

// arrive tells the collector of bytes that reached a player.
func (m *measurement) arrive(viewing, object int, offset units.Bytes, a playout.Arrival) {
	if v := &m.Viewings[viewing-1]; m.OwnPlayer {
		before := m.fetches.arrived[viewing]
		m.fetches.arrived[viewing] += a.Bytes
		if taken := min(a.Bytes, v.Parts[0].Bytes-before); taken > 0 && m.collector.w.Measured(viewing) {
			m.fetches.add(fetchedSpan{object, offset, offset + taken})
		}
		object, offset = v.Parts[0].Object, v.Parts[0].Offset+before
	}
	m.collector.Arrive(viewing, object, offset, a)
}

func (f *fetches) add(span fetchedSpan) {
	if last := len(f.spans) - 1; last >= 0 && f.spans[last].object == span.object && f.spans[last].end == span.start {
		f.spans[last].end = span.end
		return
	}
	f.spans = append(f.spans, span)
}

// distinct counts each byte that was fetched once.
func (f *fetches) distinct() (total units.Bytes) {
	slices.SortFunc(f.spans, func(a, b fetchedSpan) int {
		return cmp.Or(cmp.Compare(a.object, b.object), cmp.Compare(a.start, b.start))
	})
	var last fetchedSpan
	for _, span := range f.spans {
		if span.object == last.object {
			span.start, span.end = max(span.start, last.end), max(span.end, last.end)
		}
		total, last = total+span.end-span.start, span
	}
	return total
}
