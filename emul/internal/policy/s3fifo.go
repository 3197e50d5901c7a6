package policy

import "testbed/units"

// s3fifo follows Yang and others (SOSP 2023). A new entry waits in a small
// queue, a tenth of the cache. It moves to the main queue if it is used again
// while there, and otherwise leaves a ghost, by which it may later skip the wait.
// The main queue gives an entry another round for each use, up to three.
type s3fifo struct {
	capacity units.Bytes
	queues   [3]queue
	ghosts   map[Key]*Entry
}

const (
	smallQueue = iota
	mainQueue
	ghostQueue

	mostRounds = 3
)

func (p *s3fifo) put(e *Entry, queue int) {
	e.Queue = queue
	p.queues[queue].push(e)
	if queue == ghostQueue {
		p.ghosts[e.Key] = e
	}
}

func (p *s3fifo) forget(ghost *Entry) {
	p.queues[ghostQueue].remove(ghost)
	delete(p.ghosts, ghost.Key)
}

func (p *s3fifo) Add(e *Entry) {
	if ghost := p.ghosts[e.Key]; ghost != nil {
		p.forget(ghost)
		p.put(e, mainQueue)
	} else {
		p.put(e, smallQueue)
	}
}

func (p *s3fifo) Use(e *Entry, again bool) {
	if !again {
		e.References = min(e.References+1, mostRounds)
	}
}

func (p *s3fifo) Resize(e *Entry, size units.Bytes) { p.queues[e.Queue].resize(e, size) }

func (p *s3fifo) Evict() *Entry {
	small, main, ghosts := &p.queues[smallQueue], &p.queues[mainQueue], &p.queues[ghostQueue]
	for small.oldest != nil || main.oldest != nil {
		if main.oldest != nil && (small.oldest == nil || small.size < p.capacity/10) {
			e := main.pop()
			if e.References == 0 {
				return e
			}
			e.References--
			main.push(e)
			continue
		}
		e := small.pop()
		if e.References > 0 {
			e.References = 0
			p.put(e, mainQueue)
			continue
		}
		p.put(&Entry{Key: e.Key, Size: e.Size}, ghostQueue)
		for ghosts.size > p.capacity-p.capacity/10 {
			p.forget(ghosts.oldest)
		}
		return e
	}
	return nil
}

func (p *s3fifo) Save() (s State) {
	for i := range p.queues {
		s.Entries = p.queues[i].appendTo(s.Entries)
	}
	return s
}

func (p *s3fifo) Restore(s State) (cached []*Entry) {
	for _, e := range s.Entries {
		p.put(&e, e.Queue)
		if e.Queue != ghostQueue {
			cached = append(cached, &e)
		}
	}
	return cached
}
