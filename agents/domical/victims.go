package domical

import (
	"cmp"
	"container/heap"
	"time"

	"testbed/agents"
	"testbed/agents/internal/device"
	"testbed/agents/internal/holdings"
	"testbed/units"
)

// clip is what a device knows of an object in its cache.
type clip struct {
	agents.Object
	views int
	// held is what this device has, and earlier what the devices before it in the order have.
	held, earlier holdings.Extents
	spared        bool

	// blockSize is the clip's size if clips are cached, and the blocks up to eliteEnd are elite.
	blockSize, eliteEnd units.Bytes
	// before is how much of its title plays before a segment that is an object of its own, if blocks are cached.
	before units.Bytes
}

// cutInto sets the size of the blocks from their display time. With none, the clip is one block.
func (c *clip) cutInto(block time.Duration) {
	if block == 0 {
		c.blockSize = c.Size
		return
	}
	c.blockSize = max(c.Bitrate.Bytes(block), 1)
	// A viewer joins a live stream at its newest segment, and not at its start.
	if c.Published == 0 {
		c.before = c.Bitrate.Bytes(c.Start)
	}
}

// blockAt is the block that has the byte at a position.
func (c *clip) blockAt(position units.Bytes) agents.Span {
	start := position / c.blockSize * c.blockSize
	return agents.Span{Start: start, End: min(start+c.blockSize, c.Size)}
}

// worth is a block's urgency worthiness, f / (bit rate x display time), with
// the time taken at the block's end. For a whole clip that is f / size.
func (c *clip) worth(position units.Bytes) float64 {
	return float64(c.views) / float64(c.before+c.blockAt(position).End)
}

// class is the order in which a cache gives things up.
type class int

const (
	common class = iota
	rare
	elite
)

// run is neighbouring blocks of one clip and one class. Their worth falls from the first to the last.
type run struct {
	*clip
	class class
	span  agents.Span
	// key orders runs within a class.
	key float64
}

// runs is a heap with no ties, so the order in which it was filled does not matter.
type runs []run

func (r runs) Len() int      { return len(r) }
func (r runs) Swap(i, j int) { r[i], r[j] = r[j], r[i] }
func (r *runs) Push(x any)   { *r = append(*r, x.(run)) }

func (r *runs) Pop() any {
	*r = (*r)[:len(*r)-1]
	return nil
}

func (r runs) Less(i, j int) bool {
	switch a, b := &r[i], &r[j]; {
	case a.class != b.class:
		return a.class < b.class
	case a.key != b.key:
		return a.key < b.key
	default:
		return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(b.span.End, a.span.End)) < 0
	}
}

// victims chooses need bytes: common blocks, then rare ones, then elite ones, the least worthy first.
// If block is zero, each clip is one block.
func victims(clips []clip, need, eliteSpace units.Bytes, block time.Duration) (chosen []device.Victim) {
	for i := range clips {
		clips[i].cutInto(block)
	}
	markElite(clips, eliteSpace)
	queue := make(runs, 0, len(clips))
	for i := range clips {
		if !clips[i].spared {
			queue = clips[i].appendRuns(queue)
		}
	}
	for heap.Init(&queue); need > 0 && len(queue) > 0; {
		r := &queue[0]
		last := r.blockAt(r.span.End - 1).Within(r.span)
		chosen, need = append(chosen, device.Victim{Object: r.ID, Span: last}), need-r.held.Within(last)
		if r.span.End = last.Start; r.span.Len() == 0 {
			heap.Pop(&queue)
		} else {
			r.key = r.worth(r.span.End - 1)
			heap.Fix(&queue, 0)
		}
	}
	return chosen
}

// markElite marks the worthiest blocks until they exceed the elite space, if there is any.
func markElite(clips []clip, space units.Bytes) {
	if space == 0 {
		return
	}
	queue := make(runs, len(clips))
	for i := range clips {
		c := &clips[i]
		queue[i] = run{clip: c, span: c.held[0], key: -c.worth(c.held[0].Start)}
	}
	for heap.Init(&queue); space >= 0 && len(queue) > 0; {
		r := &queue[0]
		first := r.blockAt(r.span.Start)
		r.eliteEnd, space = first.End, space-r.held.Within(first)
		if r.span = r.held.From(first.End); r.span.Len() == 0 {
			heap.Pop(&queue)
		} else {
			r.key = -r.worth(r.span.Start)
			heap.Fix(&queue, 0)
		}
	}
}

// appendRuns classes what is held. A block is common if the earlier devices have all that this one has of it.
func (c *clip) appendRuns(queue runs) runs {
	for next := c.held.From(0); next.Len() > 0; {
		r := run{clip: c, span: c.blockAt(next.Start)}
		r.class = c.classOf(r.span)
		// The class cannot change before the block in which an extent or the elite part ends, or a copy begins.
		change := next.End
		if c.eliteEnd > next.Start {
			change = min(change, c.eliteEnd)
		}
		if copied := c.earlier.From(r.span.Start); copied.Start > r.span.Start {
			change = min(change, copied.Start)
		} else if copied.Len() > 0 {
			change = min(change, copied.End)
		}
		r.span.End = max(r.span.End, change/c.blockSize*c.blockSize)
		r.key = c.worth(r.span.End - 1)
		queue, next = append(queue, r), c.held.From(r.span.End)
	}
	return queue
}

func (c *clip) classOf(block agents.Span) class {
	if block.Start < c.eliteEnd {
		return elite
	}
	for _, s := range c.held {
		if s = s.Within(block); c.earlier.Within(s) < s.Len() {
			return rare
		}
	}
	return common
}
