package bulk

import (
	"hash/maphash"
	"math/bits"
	"unsafe"
)

// Texts keeps many short strings in a few blocks. The zero value is ready.
type Texts struct{ block []byte }

// Keep is string(text). The result keeps its whole block alive.
func (t *Texts) Keep(text []byte) string {
	if len(text) == 0 {
		return ""
	}
	if cap(t.block)-len(t.block) < len(text) {
		t.block = Make[byte](max(min(2*cap(t.block), hugePage), 1<<10, len(text)))[:0]
	}
	start := len(t.block)
	t.block = append(t.block, text...)
	// A block is only ever appended to, so these bytes never change.
	return unsafe.String(&t.block[start], len(text))
}

// Index finds numbered items by name. Unlike a map it holds no names and no pointers, and grows without hashing again.
type Index struct {
	nameOf func(item uint32) string
	seed   maphash.Seed
	// A slot has the top half of a name's hash above the item's number plus 1, or is zero.
	// The search for a hash begins at the slot that its top bits number.
	slots []uint64
	used  int
}

// NewIndex returns an empty index. An item that takes another name is no longer found by the old one.
func NewIndex(nameOf func(item uint32) string) *Index {
	return &Index{nameOf: nameOf, seed: maphash.MakeSeed(), slots: make([]uint64, 16)}
}

func (x *Index) home(slot uint64) int { return int(slot >> (65 - bits.Len(uint(len(x.slots))))) }

func (x *Index) after(at int) int { return (at + 1) & (len(x.slots) - 1) }

// Hash is what the other methods know a name by.
func (x *Index) Hash(name []byte) uint64 { return maphash.Bytes(x.seed, name) }

// Guess appends the items that Find is likely to return. It waits for memory once, and not once for each.
func (x *Index) Guess(items []uint32, hashes []uint64) []uint32 {
	var filled uint64
	for _, hash := range hashes {
		filled |= x.slots[x.home(hash)]
	}
	if filled == 0 {
		return items
	}
	for _, hash := range hashes {
		for at := x.home(hash); x.slots[at] != 0; at = x.after(at) {
			if x.slots[at]>>32 == hash>>32 {
				items = append(items, uint32(x.slots[at])-1)
				break
			}
		}
	}
	return items
}

// Find returns the item that was added with a name.
func (x *Index) Find(name []byte, hash uint64) (item uint32, found bool) {
	for at := x.home(hash); x.slots[at] != 0; at = x.after(at) {
		item = uint32(x.slots[at]) - 1
		if x.slots[at]>>32 == hash>>32 && x.nameOf(item) == string(name) {
			return item, true
		}
	}
	return 0, false
}

// Add takes in an item whose name is no other's.
func (x *Index) Add(item uint32, hash uint64) {
	x.used++
	if 3*x.used > 2*len(x.slots) {
		old := x.slots
		x.slots = Make[uint64](2 * len(old))
		for _, slot := range old {
			if slot != 0 {
				x.put(slot)
			}
		}
		Release(old)
	}
	x.put(hash>>32<<32 | uint64(item+1))
}

func (x *Index) put(slot uint64) {
	at := x.home(slot)
	for x.slots[at] != 0 {
		at = x.after(at)
	}
	x.slots[at] = slot
}

// Release ends the index's use, and gives its memory back.
func (x *Index) Release() {
	Release(x.slots)
	x.slots = nil
}
