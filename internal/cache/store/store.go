// Package store records what a node holds, and runs a replacement policy over it.
package store

import (
	"slices"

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

// arrived is the piece without its stream, if that has ended and brought all of it as it should be.
func (p Piece) arrived() Piece {
	if p.Stream != nil && p.Stream.Done() && p.Stream.Position() >= p.End && len(p.Forgeries()) == 0 {
		p.Stream = nil
	}
	return p
}

func (p Piece) isPlain() bool { return p.Stream == nil && !p.Forged }

// joins reports whether the next piece only goes on with this one.
func (p *Piece) joins(next *Piece) bool {
	return p.End == next.Start && p.Stream == next.Stream && p.Forged == next.Forged
}

// Store implements agents.Store.
type Store struct {
	capacity, used units.Bytes
	// Of most objects there is one span, all here and right. Those are plain, and the others are mixed.
	plain keymap.Map[int, agents.Span]
	mixed keymap.Map[int, *holding]
	// arriving lists the objects that got a stream, and sweep is the next of them to look at.
	arriving []int
	sweep    int

	spare   spare.Pile[holding]
	scratch [1]Piece
}

// New makes an empty store.
func New(capacity units.Bytes) *Store { return &Store{capacity: capacity} }

// Capacity implements agents.Store.
func (s *Store) Capacity() units.Bytes { return s.capacity }

// Used implements agents.Store.
func (s *Store) Used() units.Bytes { return s.used }

// firstAfter is the index of the first piece that ends after the position.
func firstAfter(pieces []Piece, position units.Bytes) int {
	low, high := 0, len(pieces)
	for low < high {
		if middle := (low + high) / 2; pieces[middle].End > position {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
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
	s.add(object, Piece{Span: span, Stream: stream}.arrived())
	return true
}

// add fills the gaps that lie within the piece.
func (s *Store) add(object int, piece Piece) {
	if piece.Len() == 0 {
		return
	}
	h := s.mixed.Get(object)
	if h == nil {
		if piece.isPlain() && s.extend(object, piece.Span) {
			return
		}
		h = s.mix(object)
	}
	for g := gap(h.pieces, piece.Span); g.Len() > 0; g = gap(h.pieces, piece.Span) {
		part := Piece{g, piece.Stream, piece.Forged}
		if i := firstAfter(h.pieces, g.Start); i > 0 && h.pieces[i-1].joins(&part) {
			h.pieces[i-1].End = g.End
		} else {
			h.pieces = slices.Insert(h.pieces, i, part)
		}
		s.used += g.Len()
		piece.Start = g.End
	}
	if !h.unsettled {
		h.unsettled = true
		s.watch(object)
	}
}

// extend adds a span to an object that is not mixed, unless that would leave a gap.
func (s *Store) extend(object int, span agents.Span) bool {
	held := s.plain.Get(object)
	switch {
	case held.Len() == 0:
		s.plain.Add(object, span)
	case span.Start > held.End || span.End < held.Start:
		return false
	default:
		span = agents.Span{Start: min(held.Start, span.Start), End: max(held.End, span.End)}
		s.plain.Replace(object, span)
	}
	s.used += span.Len() - held.Len()
	return true
}

// trim drops a span of an object that is not mixed, unless that would leave a gap.
func (s *Store) trim(object int, span agents.Span) bool {
	held := s.plain.Get(object)
	dropped := held.Within(span)
	switch {
	case dropped.Len() == 0:
	case dropped == held:
		s.plain.Delete(object)
	case dropped.Start == held.Start:
		s.plain.Replace(object, agents.Span{Start: dropped.End, End: held.End})
	case dropped.End == held.End:
		s.plain.Replace(object, agents.Span{Start: held.Start, End: dropped.Start})
	default:
		return false
	}
	s.used -= dropped.Len()
	return true
}

// Drop implements agents.Store.
func (s *Store) Drop(object int, span agents.Span) {
	h := s.mixed.Get(object)
	if span.Len() == 0 || h == nil && s.trim(object, span) {
		return
	}
	if h == nil {
		h = s.mix(object)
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
	h.pieces = slices.Replace(h.pieces, first, end, remnants...)
	s.simplify(object, h)
}

// Saved is one span of a saved store.
type Saved struct {
	Object int
	Span   agents.Span
	Forged bool `cbor:",omitempty"`
}

// Save lists what is held. Of a stream it lists what has arrived.
func (s *Store) Save() (saved []Saved) {
	var objects []int
	for object := range s.plain.All() {
		objects = append(objects, object)
	}
	for object := range s.mixed.All() {
		objects = append(objects, object)
	}
	slices.Sort(objects)
	for _, object := range objects {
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
