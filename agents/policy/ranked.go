package policy

import (
	"container/heap"

	"testbed/units"
)

// ranked evicts the entry of least priority, and of those the least recently used.
//
// LFU's priority is the number of references while cached. GDSF's is references over size, plus the last victim's
// priority so that entries age (Cherkasova, "Improving WWW proxies performance with Greedy-Dual-Size-Frequency
// caching policy", 1998, with a cost of 1).
type ranked struct {
	bySize    bool
	entries   byPriority
	inflation float64
}

func newLFU(units.Bytes) Evictor  { return &ranked{} }
func newGDSF(units.Bytes) Evictor { return &ranked{bySize: true} }

func (p *ranked) rank(e *Entry) {
	e.Priority = float64(e.References)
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

func (p *ranked) Resize(e *Entry, _ units.Bytes) { p.Use(e, true) }

func (p *ranked) Evict() *Entry {
	if len(p.entries) == 0 {
		return nil
	}
	victim := heap.Pop(&p.entries).(*Entry)
	p.inflation = victim.Priority
	return victim
}

func (p *ranked) Save() State {
	s := State{Numbers: []float64{p.inflation}}
	for _, e := range p.entries {
		s.Entries = append(s.Entries, *e)
	}
	sortByUse(s.Entries)
	return s
}

// Restore returns the entries in the order of their use, which the cache then stamps on them again.
func (p *ranked) Restore(s State) (cached []*Entry) {
	p.inflation = s.Numbers[0]
	for i, e := range s.Entries {
		e.used = uint64(i)
		heap.Push(&p.entries, &e)
		cached = append(cached, &e)
	}
	return cached
}

type byPriority []*Entry

func (h byPriority) Len() int { return len(h) }

func (h byPriority) Less(i, j int) bool {
	return h[i].Priority < h[j].Priority || h[i].Priority == h[j].Priority && h[i].used < h[j].used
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
