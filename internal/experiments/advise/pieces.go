package advise

import (
	"testbed/agents"
	"testbed/agents/policy"
	"testbed/internal/keymap"
	"testbed/internal/spare"
	"testbed/units"
)

// piece is some bytes of a block, and a number that goes with them.
type piece struct {
	agents.Span
	mark int32
}

// pieces are sorted and disjoint.
type pieces []piece

func (p pieces) size() (total units.Bytes) {
	for _, held := range p {
		total += held.Len()
	}
	return total
}

// gap is the first stretch of a span that no piece covers.
func (p pieces) gap(span agents.Span) agents.Span {
	for _, held := range p {
		if held.Start > span.Start {
			span.End = min(span.End, held.Start)
			break
		}
		span.Start = max(span.Start, held.End)
	}
	return span
}

func (p pieces) join(next piece) pieces {
	last := len(p) - 1
	if next.Len() == 0 {
		return p
	}
	if last >= 0 && p[last].End == next.Start && p[last].mark == next.mark {
		p[last].End = next.End
		return p
	}
	return append(p, next)
}

// shelf has the pieces of some blocks.
type shelf struct {
	blocks  keymap.Map[uint64, *slot]
	spare   spare.Pile[slot]
	scratch pieces
}

type slot struct {
	pieces
	// first spares the usual single piece an allocation.
	first [1]piece
}

func pack(key policy.Key) uint64 { return uint64(key.Object)<<32 | uint64(key.Block) }

// of returns a block's pieces, which stay valid until the shelf is changed.
func (s *shelf) of(key policy.Key) pieces {
	if held := s.blocks.Get(pack(key)); held != nil {
		return held.pieces
	}
	return nil
}

// put lays a piece over those of a block, and returns them all.
func (s *shelf) put(key policy.Key, top piece) pieces {
	held := s.blocks.Get(pack(key))
	if held == nil {
		held = s.spare.Take()
		held.pieces = append(held.first[:0], top)
		s.blocks.Add(pack(key), held)
		return held.pieces
	}
	s.scratch = s.scratch[:0]
	for _, under := range held.pieces {
		under.End = min(under.End, top.Start)
		s.scratch = s.scratch.join(under)
	}
	s.scratch = s.scratch.join(top)
	for _, under := range held.pieces {
		under.Start = max(under.Start, top.End)
		s.scratch = s.scratch.join(under)
	}
	held.pieces = append(held.pieces[:0], s.scratch...)
	return held.pieces
}

// drop forgets a block that is there, and returns how much of it was.
func (s *shelf) drop(key policy.Key) units.Bytes {
	held := s.blocks.Get(pack(key))
	size := held.size()
	s.blocks.Delete(pack(key))
	s.spare.Put(held)
	return size
}
