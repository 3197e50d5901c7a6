package vtime

import (
	"math/bits"
	"time"
)

type entry struct {
	at     time.Duration
	serial uint64
	timer  *Timer
}

func (e entry) before(other entry) bool { return e.precedes(&other) == 1 }

// precedes is before as 1 or 0. It takes no branch, since no processor could predict one. No time is negative.
func (e *entry) precedes(other *entry) int {
	_, borrow := bits.Sub64(e.serial, other.serial, 0)
	_, borrow = bits.Sub64(uint64(e.at), uint64(other.at), borrow)
	return int(borrow)
}

// orFirstOf is the earlier of an entry and the first of a list.
func (e entry) orFirstOf(entries []entry) entry {
	if len(entries) > 0 && entries[0].before(e) {
		return entries[0]
	}
	return e
}

// heap is written out because container/heap's calls would be a fifth of a simulation.
// It has four children to a parent, since each move writes to a timer that is seldom in the processor's cache.
type heap []entry

const children = 4

func (h *heap) add(e entry) {
	*h = append(*h, e)
	h.place(len(*h)-1, e)
}

func (h *heap) remove(i int) {
	end := len(*h) - 1
	last := (*h)[end]
	(*h)[end].timer, *h = nil, (*h)[:end]
	if i < end {
		h.place(i, last)
	}
}

// place puts an entry where it belongs, starting from the vacant slot i.
func (h *heap) place(i int, e entry) {
	entries := *h
	for i > 0 && e.before(entries[(i-1)/children]) {
		entries[i] = entries[(i-1)/children]
		entries[i].timer.slot, i = i, (i-1)/children
	}
	for first := children*i + 1; first < len(entries); first = children*i + 1 {
		least := first
		for child := first + 1; child < min(first+children, len(entries)); child++ {
			least += (child - least) * entries[child].precedes(&entries[least])
		}
		if !entries[least].before(e) {
			break
		}
		entries[i] = entries[least]
		entries[i].timer.slot, i = i, least
	}
	entries[i], e.timer.slot = e, i
}
