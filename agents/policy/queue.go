package policy

import (
	"testbed/internal/keymap"
	"testbed/internal/spare"
	"testbed/units"
)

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

func (q *queue) appendTo(entries []Entry) []Entry {
	for e := q.oldest; e != nil; e = e.next {
		// A link would keep the whole cache from being collected.
		saved := *e
		saved.prev, saved.next = nil, nil
		entries = append(entries, saved)
	}
	return entries
}

// queues is the lists of a policy that has up to two of cached entries, and two of ghosts.
// A ghost remembers the key and the size of a block that was evicted. An entry's Queue says where it is.
type queues struct {
	lists  [4]queue
	ghosts keymap.Map[uint64, *Entry]
	spare  spare.Pile[Entry]
}

const firstGhostList = 2

func (q *queues) put(e *Entry, list int) {
	e.Queue = list
	q.lists[list].push(e)
	if list >= firstGhostList {
		q.ghosts.Add(e.Key.pack(), e)
	}
}

func (q *queues) remember(victim *Entry, list int) {
	ghost := q.spare.Take()
	*ghost = Entry{Key: victim.Key, Size: victim.Size}
	q.put(ghost, list)
}

func (q *queues) forget(ghost *Entry) {
	q.lists[ghost.Queue].remove(ghost)
	q.ghosts.Delete(ghost.Key.pack())
	q.spare.Put(ghost)
}

// admit puts a new entry in the second list if it has a ghost, and otherwise in the first.
func (q *queues) admit(e *Entry) {
	ghost := q.ghosts.Get(e.Key.pack())
	if ghost == nil {
		q.put(e, 0)
		return
	}
	q.forget(ghost)
	q.put(e, 1)
}

func (q *queues) Resize(e *Entry, old units.Bytes) { q.lists[e.Queue].size += e.Size - old }

func (q *queues) Save() (s State) {
	for i := range q.lists {
		s.Entries = q.lists[i].appendTo(s.Entries)
	}
	return s
}

func (q *queues) Restore(s State) (cached []*Entry) {
	for _, e := range s.Entries {
		q.put(&e, e.Queue)
		if e.Queue < firstGhostList {
			cached = append(cached, &e)
		}
	}
	return cached
}
