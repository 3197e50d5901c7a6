package policy

import (
	"container/heap"
	"slices"

	"testbed/units"
)

// ranked evicts the entry of least priority, and of those the least recently used.
//
// LFU's priority is the number of references while cached. GDSF's (Cherkasova,
// with a cost of 1) is references over size, plus the last victim's priority so
// that entries age.
type ranked struct {
	bySize    bool
	entries   byPriority
	inflation float64
	uses      uint64
}

func (p *ranked) rank(e *Entry) {
	p.uses++
	e.Used, e.Priority = p.uses, float64(e.References)
	if p.bySize {
		e.Priority = p.inflation + e.Priority/float64(max(e.Size, 1))
	}
}

func (p *ranked) Add(e *Entry) {
	e.References = 1
	p.rank(e)
	heap.Push(&p.entries, e)
}

func (p *ranked) Use(e *Entry, again bool) {
	if !again {
		e.References++
	}
	p.rank(e)
	heap.Fix(&p.entries, e.index)
}

func (p *ranked) Resize(e *Entry, size units.Bytes) {
	e.Size = size
	p.Use(e, true)
}

func (p *ranked) Evict() *Entry {
	if len(p.entries) == 0 {
		return nil
	}
	victim := heap.Pop(&p.entries).(*Entry)
	p.inflation = victim.Priority
	return victim
}

func (p *ranked) Save() State {
	s := State{Inflation: p.inflation, Uses: p.uses}
	for _, e := range p.entries {
		s.Entries = append(s.Entries, *e)
	}
	return s
}

func (p *ranked) Restore(s State) []*Entry {
	p.inflation, p.uses = s.Inflation, s.Uses
	for _, e := range s.Entries {
		heap.Push(&p.entries, &e)
	}
	return slices.Clone(p.entries)
}

type byPriority []*Entry

func (h byPriority) Len() int { return len(h) }

func (h byPriority) Less(i, j int) bool {
	return h[i].Priority < h[j].Priority || h[i].Priority == h[j].Priority && h[i].Used < h[j].Used
}

func (h byPriority) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *byPriority) Push(e any) {
	e.(*Entry).index = len(*h)
	*h = append(*h, e.(*Entry))
}

func (h *byPriority) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
