package policy

import "testbed/units"

// queue is a list of entries from oldest to newest, linked through the entries themselves.
type queue struct {
	oldest, newest *Entry
	size           units.Bytes
}

func (q *queue) push(e *Entry) {
	e.prev, e.next = q.newest, nil
	if q.newest == nil {
		q.oldest = e
	} else {
		q.newest.next = e
	}
	q.newest = e
	q.size += e.Size
}

func (q *queue) remove(e *Entry) {
	if e.prev == nil {
		q.oldest = e.next
	} else {
		e.prev.next = e.next
	}
	if e.next == nil {
		q.newest = e.prev
	} else {
		e.next.prev = e.prev
	}
	q.size -= e.Size
}

func (q *queue) pop() *Entry {
	e := q.oldest
	if e != nil {
		q.remove(e)
	}
	return e
}

func (q *queue) resize(e *Entry, size units.Bytes) {
	q.size += size - e.Size
	e.Size = size
}

func (q *queue) appendTo(entries []Entry) []Entry {
	for e := q.oldest; e != nil; e = e.next {
		// A link would keep the whole cache from being collected.
		saved := *e
		saved.prev, saved.next = nil, nil
		entries = append(entries, saved)
	}
	return entries
}

// lru evicts the entry that was used longest ago.
type lru struct{ order queue }

func (p *lru) Add(e *Entry)                      { p.order.push(e) }
func (p *lru) Resize(e *Entry, size units.Bytes) { p.order.resize(e, size) }
func (p *lru) Evict() *Entry                     { return p.order.pop() }
func (p *lru) Save() State                       { return State{Entries: p.order.appendTo(nil)} }

func (p *lru) Use(e *Entry, _ bool) {
	p.order.remove(e)
	p.order.push(e)
}

func (p *lru) Restore(s State) (cached []*Entry) {
	for _, e := range s.Entries {
		p.order.push(&e)
		cached = append(cached, &e)
	}
	return cached
}
