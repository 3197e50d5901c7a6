package policy

import "testbed/units"

// s3fifo follows Yang, Zhang, Qiu, Yue and Rashmi, "FIFO queues are all you need for cache eviction" (SOSP 2023),
// Algorithm 1, and its authors' libCacheSim where sizes differ.
//
// A new entry waits in a small queue, a tenth of the cache. It moves to the main queue if it is used twice while
// there, and otherwise leaves a ghost, by which it may later skip the wait. The main queue gives an entry another
// round for each use, up to three.
type s3fifo struct {
	queues
	smallSize, mainSize units.Bytes
}

const (
	smallQueue = iota
	mainQueue
	ghostQueue

	usesToPromote = 2
	mostRounds    = 3
)

func newS3FIFO(capacity units.Bytes) Evictor {
	return &s3fifo{smallSize: capacity / 10, mainSize: capacity - capacity/10}
}

// Admit refuses a block that would fill the small queue alone.
func (p *s3fifo) Admit(_ Key, size units.Bytes) bool { return size < p.smallSize }

func (p *s3fifo) Add(e *Entry) {
	p.admit(e)
	// Ghosts are trimmed only now, so that making room for a block does not cost it its own.
	for ghosts := &p.lists[ghostQueue]; ghosts.size > p.mainSize; {
		p.forget(ghosts.oldest)
	}
}

func (p *s3fifo) Use(e *Entry, again bool) {
	if !again {
		e.References = min(e.References+1, mostRounds)
	}
}

func (p *s3fifo) Evict() *Entry {
	small, main := &p.lists[smallQueue], &p.lists[mainQueue]
	if main.size <= p.mainSize || main.oldest == nil {
		for e := small.pop(); e != nil; e = small.pop() {
			if e.References < usesToPromote {
				p.remember(e, ghostQueue)
				return e
			}
			e.References = 0
			p.put(e, mainQueue)
		}
	}
	for {
		e := main.pop()
		if e == nil || e.References == 0 {
			return e
		}
		e.References--
		main.push(e)
	}
}
