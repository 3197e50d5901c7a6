package advise

import (
	"testbed/agents"
	"testbed/internal/keymap"
	"testbed/internal/spare"
)

// piece is some bytes of a block, and a number that goes with them.
type piece struct {
	agents.Span
	mark int32
}

// pieces are sorted and disjoint.
type pieces []piece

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

func (r *reference) key() uint64 { return uint64(r.block)<<32 | uint64(r.object) }

// of returns a block's pieces, which stay valid until the shelf is changed.
func (s *shelf) of(key uint64) pieces {
	if held := s.blocks.Get(key); held != nil {
		return held.pieces
	}
	return nil
}

// put lays a piece over those of a block.
func (s *shelf) put(key uint64, top piece) {
	held := s.blocks.Get(key)
	if held == nil {
		held = s.spare.Take()
		held.pieces = append(held.first[:0], top)
		s.blocks.Add(key, held)
		return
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
}
