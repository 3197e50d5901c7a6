package assemble

const chunkBits = 10

// list grows without copying, so that millions of lines never need twice their room.
type list[T any] struct {
	chunks [][]T
	length uint32
}

func (l *list[T]) add(item T) (index uint32) {
	if int(l.length>>chunkBits) == len(l.chunks) {
		l.chunks = append(l.chunks, make([]T, 1<<chunkBits))
	}
	*l.at(l.length) = item
	l.length++
	return l.length - 1
}

func (l *list[T]) at(index uint32) *T {
	return &l.chunks[index>>chunkBits][index&(1<<chunkBits-1)]
}

// numbering gives each distinct text a number, counting from 1.
type numbering map[string]uint32

func (n numbering) of(text string) uint32 {
	number, known := n[text]
	if !known {
		number = uint32(len(n) + 1)
		n[text] = number
	}
	return number
}
