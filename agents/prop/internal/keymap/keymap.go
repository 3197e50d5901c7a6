// Package keymap is a map for keys that are hashes already. A look-up reads one
// cache line where Go's map reads four, and a simulation does little but look up.
package keymap

import "testbed/agents/prop/internal/can"

type slot[V comparable] struct {
	key   can.Key
	value V
}

// Map uses linear probing. The zero V means none, and the zero Map is empty.
type Map[V comparable] struct {
	slots []slot[V]
	used  int
}

// find is the slot of a key, or the empty one where it would go. It uses the low bits, since a zone's keys share the high ones.
func (m *Map[V]) find(key can.Key) int {
	var none V
	mask := len(m.slots) - 1
	i := int(key) & mask
	for m.slots[i].value != none && m.slots[i].key != key {
		i = (i + 1) & mask
	}
	return i
}

// Get returns a key's value, or the zero V.
func (m *Map[V]) Get(key can.Key) (value V) {
	if m.used == 0 {
		return value
	}
	return m.slots[m.find(key)].value
}

// Add enters a key that is not there, with a value that is not zero.
func (m *Map[V]) Add(key can.Key, value V) {
	if m.used++; 4*m.used > 3*len(m.slots) {
		var none V
		old := m.slots
		m.slots = make([]slot[V], max(2*len(old), 8))
		for _, s := range old {
			if s.value != none {
				m.slots[m.find(s.key)] = s
			}
		}
	}
	m.slots[m.find(key)] = slot[V]{key, value}
}

// Delete removes a key that is there, and moves back the entries that it had displaced.
func (m *Map[V]) Delete(key can.Key) {
	var none V
	hole, mask := m.find(key), len(m.slots)-1
	for i := (hole + 1) & mask; m.slots[i].value != none; i = (i + 1) & mask {
		if (i-int(m.slots[i].key))&mask >= (i-hole)&mask {
			m.slots[hole], hole = m.slots[i], i
		}
	}
	m.slots[hole] = slot[V]{}
	m.used--
}
