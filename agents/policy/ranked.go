package policy

import (
	"cmp"
	"container/heap"
	"slices"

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
	clock     uint64
}

func newLFU(units.Bytes) Evictor  { return &ranked{} }
func newGDSF(units.Bytes) Evictor { return &ranked{bySize: true} }

func (p *ranked) Add(e *Entry) {
	p.entries.Push(e)
	p.Use(e, false)
}

func (p *ranked) Use(e *Entry, again bool) {
	if !again {
		e.References++
	}
	e.Priority = float64(e.References)
	if p.bySize {
		e.Priority = p.inflation + e.Priority/float64(max(e.Size, 1))
	}
	p.place(e)
}

// place moves an entry that has just been used to where its priority belongs.
func (p *ranked) place(e *Entry) {
	p.clock++
	p.entries[e.Queue] = rank{e.Priority, p.clock, e}
	heap.Fix(&p.entries, e.Queue)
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

// Save lists the entries in the order of their use.
func (p *ranked) Save() State {
	s := State{Numbers: []float64{p.inflation}}
	byUse := func(a, b rank) int { return cmp.Compare(a.used, b.used) }
	for _, r := range slices.SortedFunc(slices.Values(p.entries), byUse) {
		s.Entries = append(s.Entries, *r.entry)
	}
	return s
}

func (p *ranked) Restore(s State) (cached []*Entry) {
	p.inflation = s.Numbers[0]
	for _, e := range s.Entries {
		p.entries.Push(&e)
		p.place(&e)
		cached = append(cached, &e)
	}
	return cached
}

type rank struct {
	priority float64
	used     uint64
	entry    *Entry
}

// byPriority is a heap. An entry's Queue is its place there.
type byPriority []rank

func (h byPriority) Len() int { return len(h) }

func (h byPriority) Less(i, j int) bool {
	return h[i].priority < h[j].priority || h[i].priority == h[j].priority && h[i].used < h[j].used
}

func (h byPriority) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].entry.Queue, h[j].entry.Queue = i, j
}

func (h *byPriority) Push(e any) {
	e.(*Entry).Queue = len(*h)
	*h = append(*h, rank{entry: e.(*Entry)})
}

func (h *byPriority) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last.entry
}
