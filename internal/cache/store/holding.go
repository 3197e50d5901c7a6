package store

import (
	"slices"

	"testbed/agents"
)

// holding is the pieces of a mixed object: sorted, and disjoint.
type holding struct {
	pieces []Piece
	// unsettled is false only if no piece has a stream, and none joins the next.
	unsettled bool
	// first spares the usual single piece an allocation.
	first [1]Piece
}

// mix gives a holding to an object that has none.
func (s *Store) mix(object int) *holding {
	h := s.spare.Take()
	if h.pieces == nil {
		h.pieces = h.first[:0]
	}
	if span := s.plain.Get(object); span.Len() > 0 {
		h.pieces = append(h.pieces, Piece{Span: span})
		s.plain.Delete(object)
	}
	s.mixed.Add(object, h)
	return h
}

// simplify takes an object's holding away if it needs none, and reports whether it did.
func (s *Store) simplify(object int, h *holding) bool {
	if len(h.pieces) > 1 || len(h.pieces) == 1 && !h.pieces[0].isPlain() {
		return false
	}
	if len(h.pieces) == 1 {
		s.plain.Add(object, h.pieces[0].Span)
	}
	h.pieces, h.unsettled = h.pieces[:0], false
	s.mixed.Delete(object)
	s.spare.Put(h)
	return true
}

// settled returns an object's pieces, which stay valid until the store is next used.
func (s *Store) settled(object int) []Piece {
	if h := s.mixed.Get(object); h != nil {
		if h.unsettled {
			s.settle(h)
		}
		if !s.simplify(object, h) {
			return h.pieces
		}
	}
	s.scratch[0].Span = s.plain.Get(object)
	if s.scratch[0].Len() == 0 {
		return nil
	}
	return s.scratch[:]
}

// settle lets go of the streams that ended, and of what they failed to bring.
func (s *Store) settle(h *holding) {
	for i := 0; i < len(h.pieces); i++ {
		p := &h.pieces[i]
		if p.Stream == nil || !p.Stream.Done() {
			continue
		}
		*p = p.arrived()
		if p.Stream != nil {
			s.used -= agents.Span{Start: p.Stream.Position(), End: p.End}.Within(p.Span).Len()
			h.pieces = slices.Replace(h.pieces, i, i+1, p.withoutStream(nil)...)
		}
	}
	h.unsettled = false
	kept := h.pieces[:0]
	for _, p := range h.pieces {
		h.unsettled = h.unsettled || p.Stream != nil
		if last := len(kept) - 1; last >= 0 && kept[last].joins(&p) {
			kept[last].End = max(p.End, p.Start)
		} else if p.Len() > 0 {
			kept = append(kept, p)
		}
	}
	clear(h.pieces[len(kept):])
	h.pieces = kept
}

// watch lists an object that is unsettled, and looks at two others. An object that nobody
// asks for again would otherwise keep its holding and its stream until it was evicted.
func (s *Store) watch(object int) {
	for range min(len(s.arriving), 2) {
		if s.sweep >= len(s.arriving) {
			s.sweep = 0
		}
		if s.tidy(s.arriving[s.sweep]) {
			last := len(s.arriving) - 1
			s.arriving[s.sweep] = s.arriving[last]
			s.arriving = s.arriving[:last]
		} else {
			s.sweep++
		}
	}
	s.arriving = append(s.arriving, object)
}

// tidy settles an object once its streams have ended, and reports whether they have. If one fell short it leaves
// the object as it is, so that Used does not depend on when it looks.
func (s *Store) tidy(object int) (ended bool) {
	h := s.mixed.Get(object)
	if h == nil {
		return true
	}
	for i := range h.pieces {
		switch p := &h.pieces[i]; {
		case p.Stream == nil:
		case !p.Stream.Done():
			return false
		case p.Stream.Position() < p.End:
			return true
		}
	}
	s.settle(h)
	s.simplify(object, h)
	return true
}
