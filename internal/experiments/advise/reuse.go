package advise

import (
	"cmp"
	"math/bits"
	"slices"

	"testbed/units"
)

// reuse is bytes that one reference asks for, and that a later one is the next to ask for.
type reuse struct {
	from, to int32
	bytes    units.Bytes
	// distance is their place in LRU's stack (Mattson and others, 1970): the distinct bytes asked for since.
	distance units.Bytes
}

// history is what one pass finds in a stream.
type history struct {
	refs []reference
	// reuses is in the order of from, and has only those whose second reference is measured.
	reuses []reuse
	// footprint is what an infinite cache comes to hold, and halfway what it holds after half of the references.
	footprint, halfway units.Bytes
	blocks             int
}

// trail follows each byte from one reference to the next. It tells visit how much of each is asked for the first time.
func (d *demand) trail(refs []reference, visit func(r *reference, fresh units.Bytes)) *history {
	h := &history{refs: refs}
	var last shelf
	for i := range refs {
		r := &refs[i]
		span, fresh := r.Span, r.Len()
		if d.wholeObjects() && r.interval == 0 {
			// What a cache fetches unasked during the warm-up costs it nothing, so the optimum may do so too.
			span = d.spanOf(r)
		}
		earlier := last.of(r.key())
		for _, p := range earlier {
			fresh -= p.Within(r.Span).Len()
			if bytes := p.Within(span).Len(); bytes > 0 {
				h.reuses = append(h.reuses, reuse{from: p.mark, to: int32(i), bytes: bytes})
			}
		}
		if len(earlier) == 0 {
			h.blocks++
		}
		if !d.wholeObjects() {
			h.footprint += fresh
		} else if len(earlier) == 0 {
			h.footprint += d.spanOf(r).Len()
		}
		if i <= len(refs)/2 {
			h.halfway = h.footprint
		}
		last.put(r.key(), piece{span, int32(i)})
		visit(r, fresh)
	}
	h.measureDistances()
	h.reuses = slices.DeleteFunc(h.reuses, func(u reuse) bool { return refs[u.to].interval == 0 })
	slices.SortFunc(h.reuses, func(a, b reuse) int { return cmp.Compare(a.from, b.from) })
	return h
}

// measureDistances needs the reuses in the order of to. It keeps a Fenwick tree of the bytes that each reference was
// the last to ask for. All of a request is measured before any of it moves up, as the cache has it.
func (h *history) measureDistances() {
	tree := make([]units.Bytes, len(h.refs)+1)
	var total units.Bytes
	add := func(ref int, bytes units.Bytes) {
		total += bytes
		for i := ref + 1; i < len(tree); i += i & -i {
			tree[i] += bytes
		}
	}
	for start, rest := 0, h.reuses; start < len(h.refs); {
		end, count := start+len(firstRequest(h.refs[start:])), 0
		for ; count < len(rest) && int(rest[count].to) < end; count++ {
			rest[count].distance = total
			for i := rest[count].from; i > 0; i -= i & -i {
				rest[count].distance -= tree[i]
			}
		}
		for _, u := range rest[:count] {
			add(int(u.from), -u.bytes)
		}
		for ; start < end; start++ {
			add(start, h.refs[start].Len())
		}
		rest = rest[count:]
	}
}

// addLRU adds the bytes that LRU fetches again.
func (h *history) addLRU(missed tally, capacity units.Bytes) {
	for _, u := range h.reuses {
		if u.distance > capacity {
			missed[h.refs[u.to].interval] += u.bytes
		}
	}
}

// addOptimal adds the bytes that Belady's MIN (1966) fetches again, when each byte is a page and none has to be kept.
// MIN is not optimal for blocks of unequal size. For single bytes it is, and a cache of blocks is one of bytes too.
func (h *history) addOptimal(missed tally, capacity units.Bytes) {
	// held has the bytes in the cache by the reference that will ask for them.
	held, wanted := make([]units.Bytes, len(h.refs)), newBitTree(len(h.refs))
	var used units.Bytes
	var now int32
	for _, u := range h.reuses {
		for ; now <= u.from; now++ {
			used -= held[now]
		}
		held[u.to] += u.bytes
		used += u.bytes
		wanted.add(int(u.to))
		for used > capacity {
			furthest := wanted.highest()
			evicted := min(held[furthest], used-capacity)
			missed[h.refs[furthest].interval] += evicted
			used -= evicted
			held[furthest] -= evicted
			if held[furthest] == 0 {
				wanted.remove(furthest)
			}
		}
	}
}

// bitTree is a set of numbers. Its first level has a bit for each, and the others a bit for each word below.
type bitTree [][]uint64

func newBitTree(size int) (t bitTree) {
	for len(t) == 0 || size > 1 {
		size = (size + 63) / 64
		t = append(t, make([]uint64, size))
	}
	return t
}

func (t bitTree) add(n int) {
	for _, level := range t {
		level[n>>6] |= 1 << (n & 63)
		n >>= 6
	}
}

func (t bitTree) remove(n int) {
	for _, level := range t {
		level[n>>6] &^= 1 << (n & 63)
		n >>= 6
		if level[n] != 0 {
			return
		}
	}
}

func (t bitTree) highest() (n int) {
	for _, level := range slices.Backward(t) {
		n = n<<6 + bits.Len64(level[n]) - 1
	}
	return n
}
