package policy

import "testbed/units"

// arc follows Megiddo and Modha, "ARC: a self-tuning, low overhead replacement cache" (FAST 2003), Figure 4,
// with bytes in place of pages.
//
// T1 holds the entries that were asked for once, and T2 the others, each in the order of use. B1 and B2 hold their
// ghosts. A request for a ghost shows that its list was too short, and moves the target for T1's size.
type arc struct {
	queues
	capacity units.Bytes
	target   float64
	// fromB2 says that room is being made for a block whose ghost is in B2.
	fromB2 bool
}

const (
	t1 = iota
	t2
	b1
	b2
)

func newARC(capacity units.Bytes) Evictor { return &arc{capacity: capacity} }

func (p *arc) size(list int) units.Bytes { return p.lists[list].size }

// Admit refuses nothing. It adapts the target, which the paper does before it makes room.
func (p *arc) Admit(key Key, _ units.Bytes) bool {
	ghost := p.ghosts.Get(key.pack())
	p.fromB2 = ghost != nil && ghost.Queue == b2
	step := func(own, other int) float64 {
		return float64(ghost.Size) * max(1, float64(p.size(other))/float64(max(p.size(own), 1)))
	}
	switch {
	case p.fromB2:
		p.target = max(p.target-step(b2, b1), 0)
	case ghost != nil:
		p.target = min(p.target+step(b1, b2), float64(p.capacity))
	}
	return true
}

func (p *arc) Add(e *Entry) {
	p.admit(e)
	p.fromB2 = false
	for p.lists[b1].oldest != nil && p.size(t1)+p.size(b1) > p.capacity {
		p.forget(p.lists[b1].oldest)
	}
	for p.lists[b2].oldest != nil && p.size(t1)+p.size(t2)+p.size(b1)+p.size(b2)-p.capacity > p.capacity {
		p.forget(p.lists[b2].oldest)
	}
}

func (p *arc) Use(e *Entry, again bool) {
	p.lists[e.Queue].remove(e)
	if again {
		p.put(e, e.Queue)
	} else {
		p.put(e, t2)
	}
}

// Evict is the paper's REPLACE.
func (p *arc) Evict() *Entry {
	once := float64(p.size(t1))
	overTarget := once > p.target || once == p.target && p.fromB2
	from, ghosts := t2, b2
	if p.lists[t1].oldest != nil && overTarget || p.lists[t2].oldest == nil {
		from, ghosts = t1, b1
	}
	e := p.lists[from].pop()
	if e != nil {
		p.remember(e, ghosts)
	}
	return e
}

func (p *arc) Save() State {
	s := p.queues.Save()
	s.Numbers = []float64{p.target}
	return s
}

func (p *arc) Restore(s State) []*Entry {
	p.target = s.Numbers[0]
	return p.queues.Restore(s)
}
