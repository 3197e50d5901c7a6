package traces

import (
	"runtime/debug"
	"time"

	"testbed/traces/internal/bulk"
	"testbed/units"
)

// builder makes a Trace from viewings in order of start, and numbers their
// clients and objects anew in order of first use.
type builder struct {
	viewings []Viewing
	// parts backs the Parts of many viewings. expected is about how many are still to be given room.
	parts            []Part
	expected         int
	clients, objects renumbering
	bitrates         []units.Rate
	// ownsTitles lets finish change the titles that it is given, and not copy them.
	ownsTitles bool
}

type renumbering struct {
	// fresh holds each old number's new one plus 1, or zero.
	fresh []int32
	old   []int32
}

func (r *renumbering) of(old int) int {
	if old >= len(r.fresh) {
		r.fresh = bulk.Grow(r.fresh, old+1-len(r.fresh))
		r.fresh = r.fresh[:cap(r.fresh)]
	}
	if r.fresh[old] == 0 {
		r.old = append(bulk.Grow(r.old, 1), int32(old))
		r.fresh[old] = int32(len(r.old))
	}
	return int(r.fresh[old] - 1)
}

// lookUp gives NoObject for a number that was never used.
func (r *renumbering) lookUp(old int) int {
	if old < 0 || old >= len(r.fresh) {
		return NoObject
	}
	return int(r.fresh[old] - 1)
}

func newBuilder(viewings, parts int) *builder {
	return &builder{viewings: bulk.Make[Viewing](viewings)[:0], expected: parts}
}

// begin starts a viewing with room for exactly its parts, so that appending to it cannot harm another's.
func (b *builder) begin(start time.Duration, client, parts int) {
	if len(b.parts) < parts {
		// A slab at a time, since a reader frees its own memory as it goes.
		b.parts = bulk.Make[Part](max(parts, min(b.expected, bulk.SlabItems), 4096))
		b.expected -= len(b.parts)
	}
	b.viewings = append(b.viewings, Viewing{Start: start, Client: b.clients.of(client), Parts: b.parts[:0:parts]})
	b.parts = b.parts[parts:]
}

func (b *builder) add(p Part) {
	p.Object = b.objects.of(p.Object)
	if p.Object == len(b.bitrates) {
		b.bitrates = append(bulk.Grow(b.bitrates, 1), p.Bitrate)
	}
	v := &b.viewings[len(b.viewings)-1]
	v.Parts = append(v.Parts, p)
}

// finish asks for the clients and objects that were used, by their old numbers, which the titles have too.
// An object that is in none of the titles is a title with those that it shares a viewing with.
func (b *builder) finish(client func(int) string, object func(int) (string, units.Bytes), titles []Title) *Trace {
	t := &Trace{Viewings: b.viewings, Clients: make([]string, len(b.clients.old))}
	t.Objects = bulk.Make[Object](len(b.objects.old))
	for i, old := range b.clients.old {
		t.Clients[i] = client(int(old))
	}
	bulk.Each(len(t.Objects), 1<<15, func(i int) {
		name, size := object(int(b.objects.old[i]))
		t.Objects[i] = Object{name, size, b.bitrates[i]}
	})
	bulk.Release(b.bitrates)
	bulk.Release(b.objects.old)
	b.addTitles(t, titles)
	return t
}

// freeScratch gives back the memory that it took to read a large trace, before the caller adds its own to that.
func (t *Trace) freeScratch() {
	const large = 100_000
	if len(t.Objects)+len(t.Viewings) >= large {
		debug.FreeOSMemory()
	}
}
