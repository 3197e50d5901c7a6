// Package store records what a node holds, and runs a replacement policy over it.
package store

import (
	"maps"
	"slices"
	"sort"

	"testbed/agents"
	"testbed/internal/keymap"
	"testbed/internal/spare"
	"testbed/units"
)

// Piece is a held span. Stream is what brings it, or nil once it is all here.
type Piece struct {
	agents.Span
	Stream agents.Stream
	// Forged is set if all its bytes are wrong, whatever the stream brings.
	Forged bool
}

// holding is the pieces of one object: sorted, and disjoint.
type holding struct {
	object int
	pieces []Piece
	// arriving is false only if no piece has a stream.
	arriving bool
	// first spares the usual single piece an allocation.
	first [1]Piece
}

// Store implements agents.Store.
type Store struct {
	capacity, used units.Bytes
	objects        keymap.Map[int, *holding]
	// A request asks about one object several times over.
	recent *holding
	spare  spare.Pile[holding]
}

// New makes an empty store.
func New(capacity units.Bytes) *Store { return &Store{capacity: capacity} }

// Capacity implements agents.Store.
func (s *Store) Capacity() units.Bytes { return s.capacity }

// Used implements agents.Store.
func (s *Store) Used() units.Bytes { return s.used }

func (s *Store) find(object int) *holding {
	if s.recent == nil || s.recent.object != object {
		h := s.objects.Get(object)
		if h == nil {
			return nil
		}
		s.recent = h
	}
	return s.recent
}

// settled returns an object's pieces, having let go of the streams that ended and of what they failed to bring.
func (s *Store) settled(object int) []Piece {
	h := s.find(object)
	if h == nil {
		return nil
	}
	if !h.arriving {
		return h.pieces
	}
	h.arriving = false
	for i := 0; i < len(h.pieces); i++ {
		if p := h.pieces[i]; p.Stream != nil && p.Stream.Done() {
			var buffer [1]Piece
			s.used -= agents.Span{Start: p.Stream.Position(), End: p.End}.Within(p.Span).Len()
			h.pieces = slices.Replace(h.pieces, i, i+1, p.withoutStream(buffer[:0])...)
		}
	}
	kept := h.pieces[:0]
	for _, p := range h.pieces {
		h.arriving = h.arriving || p.Stream != nil
		if last := len(kept) - 1; last >= 0 && kept[last].End == p.Start && kept[last].Stream == p.Stream && kept[last].Forged == p.Forged {
			kept[last].End = max(p.End, p.Start)
		} else if p.Len() > 0 {
			kept = append(kept, p)
		}
	}
	clear(h.pieces[len(kept):])
	h.pieces = kept
	return kept
}

// firstAfter is the index of the first piece that ends after the position.
func firstAfter(pieces []Piece, position units.Bytes) int {
	return sort.Search(len(pieces), func(i int) bool { return pieces[i].End > position })
}

// PieceAt returns the piece that holds the byte at a position.
func (s *Store) PieceAt(object int, position units.Bytes) (Piece, bool) {
	pieces := s.settled(object)
	if i := firstAfter(pieces, position); i < len(pieces) && pieces[i].Start <= position {
		return pieces[i], true
	}
	return Piece{}, false
}

// Held implements agents.Store.
func (s *Store) Held(object int, span agents.Span) (total units.Bytes) {
	pieces := s.settled(object)
	for i := firstAfter(pieces, span.Start); i < len(pieces) && pieces[i].Start < span.End; i++ {
		total += pieces[i].Within(span).Len()
	}
	return total
}

// Gap implements agents.Store.
func (s *Store) Gap(object int, span agents.Span) agents.Span { return gap(s.settled(object), span) }

func gap(pieces []Piece, span agents.Span) agents.Span {
	for _, p := range pieces[firstAfter(pieces, span.Start):] {
		if p.Start > span.Start || span.Start >= span.End {
			span.End = min(span.End, p.Start)
			break
		}
		span.Start = min(p.End, span.End)
	}
	return span
}

// Keep implements agents.Store.
func (s *Store) Keep(stream agents.Stream, span agents.Span) bool {
	object, span := stream.Object().ID, span.Within(stream.Span())
	if missing := span.Len() - s.Held(object, span); s.used+missing > s.capacity {
		return false
	}
	s.add(object, Piece{Span: span, Stream: stream})
	return true
}

// add fills the gaps that lie within the piece.
func (s *Store) add(object int, piece Piece) {
	h := s.find(object)
	if h == nil {
		if h = s.spare.Take(); h.pieces == nil {
			h.pieces = h.first[:0]
		}
		h.object, s.recent = object, h
		s.objects.Add(object, h)
	}
	h.arriving = true
	for g := gap(h.pieces, piece.Span); g.Len() > 0; g = gap(h.pieces, agents.Span{Start: g.End, End: piece.End}) {
		h.pieces = slices.Insert(h.pieces, firstAfter(h.pieces, g.Start), Piece{g, piece.Stream, piece.Forged})
		s.used += g.Len()
	}
}

// Drop implements agents.Store.
func (s *Store) Drop(object int, span agents.Span) {
	h := s.find(object)
	if h == nil || span.Len() == 0 {
		return
	}
	var buffer [2]Piece
	remnants := buffer[:0]
	first := firstAfter(h.pieces, span.Start)
	end := first
	for ; end < len(h.pieces) && h.pieces[end].Start < span.End; end++ {
		p := h.pieces[end]
		s.used -= p.Within(span).Len()
		if p.Start < span.Start {
			remnants = append(remnants, Piece{agents.Span{Start: p.Start, End: span.Start}, p.Stream, p.Forged})
		}
		if p.End > span.End {
			remnants = append(remnants, Piece{agents.Span{Start: span.End, End: p.End}, p.Stream, p.Forged})
		}
	}
	if h.pieces = slices.Replace(h.pieces, first, end, remnants...); len(h.pieces) == 0 {
		s.objects.Delete(object)
		s.recent = nil
		s.spare.Put(h)
	}
}

// Saved is one span of a saved store.
type Saved struct {
	Object int
	Span   agents.Span
	Forged bool `cbor:",omitempty"`
}

// Save lists what is held. Of a stream it lists what has arrived.
func (s *Store) Save() (saved []Saved) {
	for _, object := range slices.Sorted(maps.Keys(maps.Collect(s.objects.All()))) {
		for _, p := range s.settled(object) {
			for _, part := range p.withoutStream(nil) {
				if part.Len() > 0 {
					saved = append(saved, Saved{object, part.Span, part.Forged})
				}
			}
		}
	}
	return saved
}

// Restore fills an empty store with what Save listed.
func (s *Store) Restore(saved []Saved) {
	for _, p := range saved {
		s.add(p.Object, Piece{Span: p.Span, Forged: p.Forged})
	}
}
