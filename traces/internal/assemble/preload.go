package assemble

import (
	"iter"
	"slices"
)

// preloaded is how many requests are fetched into the processor's cache at a time.
const preloaded = 64

// preload reads some requests, their objects and their segments. These lie all over memory, and code that works on
// one request at a time waits for each in turn, whereas in these short loops the processor waits for many at once.
// The result means nothing: it keeps the compiler from leaving the reads out.
//
//go:noinline
func (l *Log) preload(requests []uint32) (sum int64) { //nolint:unparam // See above.
	var objects [preloaded]uint32
	for i, index := range requests {
		r := l.requests.At(index)
		objects[i] = r.object
		sum += int64(r.start) + int64(r.agent)
	}
	return sum + l.preloadObjects(objects[:len(requests)])
}

//go:noinline
func (l *Log) preloadObjects(objects []uint32) (sum int64) {
	var segments [preloaded]*segment
	for i, index := range objects {
		o := l.objects.At(index)
		segments[i] = o.segment
		sum += int64(o.rate) + int64(o.firstRate)
	}
	for _, s := range segments[:len(objects)] {
		if s != nil {
			sum += s.number
		}
	}
	return sum
}

func (l *Log) preloadVideo(v *video) {
	for some := range slices.Chunk(v.objects, preloaded) {
		l.preloadObjects(some)
	}
}

// preloadNamed reads the objects whose names have those hashes, and the names.
//
//go:noinline
func (l *Log) preloadNamed(hashes []uint64) (sum int64) {
	var buffer [preloaded]uint32
	objects := l.objectIndex.Guess(buffer[:0], hashes)
	for _, index := range objects {
		o := l.objects.At(index)
		sum += int64(len(o.name)) + int64(o.rate) + int64(o.firstRate)
	}
	for _, index := range objects {
		if name := l.objects.At(index).name; name != "" {
			sum += int64(name[0]) + int64(name[len(name)-1])
		}
	}
	return sum
}

// allMembers is members for a loop that goes to the end, and looks at the objects.
func (l *Log) allMembers(first uint32) iter.Seq[*request] {
	return func(yield func(*request) bool) {
		var ahead [preloaded]uint32
		for next := first; next != endOfViewing; {
			count := 0
			for ; count < preloaded && next != endOfViewing; count++ {
				ahead[count] = next
				next = l.next[next]
			}
			if count > 1 {
				l.preload(ahead[:count])
			}
			for _, index := range ahead[:count] {
				if !yield(l.requests.At(index)) {
					return
				}
			}
		}
	}
}
