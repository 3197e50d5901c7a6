package policy

import "testbed/units"

// lru evicts the entry that was used longest ago.
type lru struct{ fifo }

func newLRU(units.Bytes) Evictor { return &lru{} }

func (p *lru) Use(e *Entry, _ bool) {
	p.lists[0].remove(e)
	p.lists[0].push(e)
}
