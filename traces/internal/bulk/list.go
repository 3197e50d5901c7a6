package bulk

const (
	chunkBits = 10
	// SlabItems is the size up to which the slabs that a List takes its chunks from double.
	SlabItems = 64 << chunkBits
)

// List grows without copying, so that millions of items never need twice their room. The zero value is empty.
type List[T any] struct {
	chunks []*[1 << chunkBits]T
	slabs  [][]T
	// spare is the unused end of the last slab.
	spare  []T
	length uint32
}

// Len is how many items there are.
func (l *List[T]) Len() uint32 { return l.length }

// At stays valid as the list grows.
func (l *List[T]) At(index uint32) *T { return &l.chunks[index>>chunkBits][index&(1<<chunkBits-1)] }

// Add appends an item.
func (l *List[T]) Add(item T) (index uint32) {
	if int(l.length>>chunkBits) == len(l.chunks) {
		l.grow()
	}
	*l.At(l.length) = item
	l.length++
	return l.length - 1
}

func (l *List[T]) grow() {
	if len(l.spare) == 0 {
		l.spare = Make[T](min(max(len(l.chunks), 1)<<chunkBits, SlabItems))
		l.slabs = append(l.slabs, l.spare)
	}
	l.chunks = append(l.chunks, (*[1 << chunkBits]T)(l.spare))
	l.spare = l.spare[1<<chunkBits:]
}

// ReleaseSlab is Release for only the SlabItems items from number*SlabItems on.
func (l *List[T]) ReleaseSlab(number int) {
	at := len(l.slabs) - 1 - int((l.length-1)/SlabItems) + number
	Release(l.slabs[at])
	for ; number == 0 && at > 0; at-- { // The first items are in several smaller slabs.
		Release(l.slabs[at-1])
	}
}

// Release empties a list whose items have no pointers, as Release does a table.
func (l *List[T]) Release() {
	for _, slab := range l.slabs {
		Release(slab)
	}
	*l = List[T]{}
}
