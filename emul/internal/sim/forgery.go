package sim

import "testbed/internal/agents/store"

// Forgeries implements store.Forgeable.
func (s *stream) Forgeries() store.Forgeries {
	if s.transfer == nil {
		return s.forged
	}
	return s.transfer.Forgeries()
}

// Forgeries is the wrong bytes among those that have arrived.
func (t *transfer) Forgeries() store.Forgeries {
	found := t.forged
	if len(t.queue) == 0 {
		return found
	}
	p := t.queue[0]
	moving := store.Piece{Forged: p.forged}
	if moving.Start, moving.End = p.start, min(p.end, t.Position()); p.source != nil {
		moving.Stream = p.source
	}
	for _, span := range moving.Forgeries() {
		found = found.With(span)
	}
	return found
}
