// Package keymap is a map for keys of one word. A look-up reads one cache line
// where Go's map reads four, and a simulation does little but look up.
package keymap

import (
	"iter"
	"math/bits"
)

// Key is one word.
type Key interface{ ~int | ~uint64 }

type slot[K Key, V comparable] struct {
	key   K
	value V
}

// Map uses linear probing, and an array for the low keys if it has many of them. Objects are numbered in the order of
// their first use, so there a video's next segment lies beside its last.
// The zero V means none, and the zero Map is empty.
type Map[K Key, V comparable] struct {
	low   []V
	slots []slot[K, V]
	// hashed counts the entries in slots, and used those in low too.
	hashed, used int
}

// sparsest is the most places that the array is given for each entry, before its length is rounded up.
const sparsest = 6

func (m *Map[K, V]) isLow(key K) bool { return uint64(key) < uint64(len(m.low)) }

// home is the slot at which the search for a key begins, by multiplicative hashing. The factor is from the root
// of 3, since the usual golden ratio also picks advice's samples, whose keys would then all crowd into a few slots.
func (m *Map[K, V]) home(key K) int {
	slot, _ := bits.Mul64(uint64(key)*0xbb67ae8584caa73b, uint64(len(m.slots)))
	return int(slot)
}

// find is the slot of a key, or the empty one where it would go.
func (m *Map[K, V]) find(key K) int {
	var none V
	i, mask := m.home(key), len(m.slots)-1
	for m.slots[i].key != key && m.slots[i].value != none {
		i = (i + 1) & mask
	}
	return i
}

// Get returns a key's value, or the zero V.
func (m *Map[K, V]) Get(key K) (value V) {
	if m.isLow(key) {
		return m.low[key]
	}
	if m.hashed == 0 {
		return value
	}
	return m.slots[m.find(key)].value
}

// Add enters a key that is not there, with a value that is not zero.
func (m *Map[K, V]) Add(key K, value V) {
	m.used++
	if !m.isLow(key) && 8*(m.hashed+1) > 5*len(m.slots) {
		m.grow()
	}
	m.enter(key, value)
}

func (m *Map[K, V]) enter(key K, value V) {
	if !m.isLow(key) {
		m.hashed++
	}
	m.Replace(key, value)
}

// Replace gives a key that is there another value, which is not zero.
func (m *Map[K, V]) Replace(key K, value V) {
	if m.isLow(key) {
		m.low[key] = value
	} else {
		m.slots[m.find(key)] = slot[K, V]{key, value}
	}
}

// grow lengthens the array if that takes in most of the hashed keys, and otherwise doubles the slots.
func (m *Map[K, V]) grow() {
	var none V
	var highest uint64
	old, near := m.slots, 0
	for _, s := range old {
		if s.value != none && uint64(s.key) < uint64(sparsest*m.used) {
			highest = max(highest, uint64(s.key))
			near++
		}
	}
	size := max(2*len(old), 8)
	if 2*near > m.hashed {
		low := make([]V, 1<<bits.Len64(highest))
		copy(low, m.low)
		m.low = low
		size = max(1<<bits.Len(uint(2*(m.hashed-near))), 8)
	}
	m.slots, m.hashed = make([]slot[K, V], size), 0
	for _, s := range old {
		if s.value != none {
			m.enter(s.key, s.value)
		}
	}
}

// Delete removes a key that is there, and moves back the entries that it had displaced.
func (m *Map[K, V]) Delete(key K) {
	var none V
	m.used--
	if m.isLow(key) {
		m.low[key] = none
		return
	}
	hole, mask := m.find(key), len(m.slots)-1
	for i := (hole + 1) & mask; m.slots[i].value != none; i = (i + 1) & mask {
		if (i-m.home(m.slots[i].key))&mask >= (i-hole)&mask {
			m.slots[hole], hole = m.slots[i], i
		}
	}
	m.slots[hole] = slot[K, V]{}
	m.hashed--
}

// All yields the entries, in an order that depends only on the calls made.
func (m *Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		var none V
		for key, value := range m.low {
			if value != none && !yield(K(key), value) {
				return
			}
		}
		for _, s := range m.slots {
			if s.value != none && !yield(s.key, s.value) {
				return
			}
		}
	}
}
