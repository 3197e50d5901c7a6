package advise

import (
	"slices"

	"testbed/agents"
	"testbed/units"
)

// piece is some bytes of a block, and a number that goes with them.
type piece struct {
	agents.Span
	mark int32
}

// pieces has the sorted and disjoint pieces of each block, by its number.
type pieces struct {
	// only has a block's usual single piece. If its mark is scattered, several has them all.
	only    []piece
	several map[int][]piece
	scratch []piece
}

const scattered = -1

func newPieces(d *demand) *pieces {
	return &pieces{only: make([]piece, d.firstBlock[len(d.firstBlock)-1]), several: map[int][]piece{}}
}

// of returns a block's pieces, which stay valid until it is changed.
func (p *pieces) of(block int) []piece {
	switch only := &p.only[block]; {
	case only.mark == scattered:
		return p.several[block]
	case only.End == 0:
		return nil
	}
	return p.only[block : block+1]
}

// put lays a piece over those of a block.
func (p *pieces) put(block int, top piece) {
	old := p.of(block)
	if len(old) == 0 {
		p.only[block] = top
		return
	}
	p.scratch = p.scratch[:0]
	for _, under := range old {
		under.End = min(under.End, top.Start)
		p.join(under)
	}
	p.join(top)
	for _, under := range old {
		under.Start = max(under.Start, top.End)
		p.join(under)
	}
	p.drop(block)
	p.only[block] = p.scratch[0]
	if len(p.scratch) > 1 {
		p.only[block].mark, p.several[block] = scattered, slices.Clone(p.scratch)
	}
}

func (p *pieces) join(next piece) {
	switch last := len(p.scratch) - 1; {
	case next.Len() == 0:
	case last >= 0 && p.scratch[last].End == next.Start && p.scratch[last].mark == next.mark:
		p.scratch[last].End = next.End
	default:
		p.scratch = append(p.scratch, next)
	}
}

func (p *pieces) drop(block int) {
	if p.only[block].mark == scattered {
		delete(p.several, block)
	}
	p.only[block] = piece{}
}

// dropAll forgets the blocks of some references.
func (p *pieces) dropAll(d *demand, refs []reference) {
	for i := range refs {
		p.drop(d.numberOf(&refs[i]))
	}
}

func (p *pieces) size(block int) (total units.Bytes) {
	for _, held := range p.of(block) {
		total += held.Len()
	}
	return total
}

// gap is the first stretch of a span that no piece covers.
func (p *pieces) gap(block int, span agents.Span) agents.Span {
	for _, held := range p.of(block) {
		if held.Start > span.Start {
			span.End = min(span.End, held.Start)
			break
		}
		span.Start = max(span.Start, held.End)
	}
	return span
}
