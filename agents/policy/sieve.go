package policy

import (
	"cmp"
	"slices"

	"testbed/units"
)

// sieve follows Zhang, Yang, Yue, Vigfusson and Rashmi, "SIEVE is simpler than LRU" (NSDI 2024), Algorithm 1.
//
// Entries stay in the order in which they came. A hand moves from old to new, and round again. It evicts the first
// entry that has not been used since the hand last passed.
type sieve struct {
	fifo
	// hand is nil when it is to begin at the oldest entry.
	hand *Entry
}

func newSieve(units.Bytes) Evictor { return &sieve{} }

func (p *sieve) Use(e *Entry, again bool) {
	if !again {
		e.References = 1
	}
}

func (p *sieve) Evict() *Entry {
	order := &p.lists[0]
	e := cmp.Or(p.hand, order.oldest)
	if e == nil {
		return nil
	}
	for e.References > 0 {
		e.References = 0
		e = cmp.Or(e.next, order.oldest)
	}
	p.hand = e.next
	order.remove(e)
	return e
}

func (p *sieve) Save() State {
	s := p.fifo.Save()
	hand := slices.IndexFunc(s.Entries, func(e Entry) bool { return p.hand != nil && e.Key == p.hand.Key })
	s.Numbers = []float64{float64(hand)}
	return s
}

func (p *sieve) Restore(s State) []*Entry {
	cached := p.fifo.Restore(s)
	if hand := int(s.Numbers[0]); hand >= 0 {
		p.hand = cached[hand]
	}
	return cached
}
