package vtime

// queue has timers that were set in the order of their times. One that is cancelled leaves a hole, which costs
// far less than a heap's moves. Its first entry and its last are never holes.
type queue struct {
	entries []entry
	// head indexes the first entry. A timer's slot is its index plus dropped.
	head, dropped int
}

func (q *queue) empty() bool { return q.head == len(q.entries) }

func (q *queue) add(e entry) {
	if len(q.entries) == cap(q.entries) && 2*q.head >= len(q.entries) {
		q.entries = q.entries[:copy(q.entries, q.entries[q.head:])]
		q.dropped += q.head
		q.head = 0
	}
	e.timer.slot = q.dropped + len(q.entries)
	q.entries = append(q.entries, e)
}

func (q *queue) remove(slot int) {
	q.entries[slot-q.dropped].timer = nil
	for !q.empty() && q.entries[len(q.entries)-1].timer == nil {
		q.entries = q.entries[:len(q.entries)-1]
	}
	for !q.empty() && q.entries[q.head].timer == nil {
		q.head++
	}
}
