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

// dealOut groups items by pile, keeping their order, and visits each pile of
// two or more. An item whose pile is negative is left out.
func dealOut(items []uint32, piles int, pileOf func(uint32) int, visit func([]uint32)) []uint32 {
	ends := make([]uint32, piles+1)
	for _, item := range items {
		if pile := pileOf(item); pile >= 0 {
			ends[pile+1]++
		}
	}
	for pile := range piles {
		ends[pile+1] += ends[pile]
	}
	dealt := make([]uint32, ends[piles])
	for _, item := range items {
		if pile := pileOf(item); pile >= 0 {
			dealt[ends[pile]] = item
			ends[pile]++
		}
	}
	begin := uint32(0)
	for _, end := range ends[:piles] {
		if end-begin > 1 {
			visit(dealt[begin:end])
		}
		begin = end
	}
	return dealt
}
