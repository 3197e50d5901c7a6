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

// Map uses linear probing. The zero V means none, and the zero Map is empty.
type Map[K Key, V comparable] struct {
	slots []slot[K, V]
	used  int
}

// home is the slot at which the search for a key begins, by Fibonacci hashing.
func (m *Map[K, V]) home(key K) int {
	slot, _ := bits.Mul64(uint64(key)*0x9e3779b97f4a7c15, uint64(len(m.slots)))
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
	if m.used == 0 {
		return value
	}
	return m.slots[m.find(key)].value
}

// Add enters a key that is not there, with a value that is not zero.
func (m *Map[K, V]) Add(key K, value V) {
	if m.used++; 8*m.used > 5*len(m.slots) {
		old := *m
		m.slots = make([]slot[K, V], max(2*len(old.slots), 8))
		for key, value := range old.All() {
			m.slots[m.find(key)] = slot[K, V]{key, value}
		}
	}
	m.slots[m.find(key)] = slot[K, V]{key, value}
}

// Delete removes a key that is there, and moves back the entries that it had displaced.
func (m *Map[K, V]) Delete(key K) {
	var none V
	hole, mask := m.find(key), len(m.slots)-1
	for i := (hole + 1) & mask; m.slots[i].value != none; i = (i + 1) & mask {
		if (i-m.home(m.slots[i].key))&mask >= (i-hole)&mask {
			m.slots[hole], hole = m.slots[i], i
		}
	}
	m.slots[hole] = slot[K, V]{}
	m.used--
}

// All yields the entries, in an order that depends only on the calls made.
func (m *Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		var none V
		for _, s := range m.slots {
			if s.value != none && !yield(s.key, s.value) {
				return
			}
		}
	}
}
