package bulk

const (
	chunkBits = 10
	// A List takes its chunks from slabs, which double up to this many.
	slabChunks = 128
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
		l.spare = Make[T](min(max(len(l.chunks), 1), slabChunks) << chunkBits)
		l.slabs = append(l.slabs, l.spare)
	}
	l.chunks = append(l.chunks, (*[1 << chunkBits]T)(l.spare))
	l.spare = l.spare[1<<chunkBits:]
}

// Release empties a list whose items have no pointers, as Release does a table.
func (l *List[T]) Release() {
	for _, slab := range l.slabs {
		Release(slab)
	}
	*l = List[T]{}
}
