package policy

import "testbed/units"

// fifo evicts the entry that came first, whatever its use.
type fifo struct{ queues }

func newFIFO(units.Bytes) Evictor { return &fifo{} }

func (p *fifo) Add(e *Entry)     { p.lists[0].push(e) }
func (p *fifo) Use(*Entry, bool) {}
func (p *fifo) Evict() *Entry    { return p.lists[0].pop() }
