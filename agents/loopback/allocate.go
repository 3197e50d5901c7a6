package loopback

import (
	"cmp"
	"math"
	"slices"
	"time"

	"testbed/agents"
	"testbed/internal/cache/loopmodel"
	"testbed/units"
)

const (
	allocationsInMemory = 60
	// forgotten is the decayed count of arrivals below which a video that has nothing here is dropped from the list.
	forgotten = 0.05
)

func (p *proxy) decay(v *video) {
	now := p.node.Now()
	v.Arrivals *= math.Exp(-float64(now-v.ArrivedAt) / float64(p.memory))
	v.ArrivedAt = now
}

func (p *proxy) countArrival(v *video) {
	p.decay(v)
	v.Arrivals++
	if p.node.Now()-p.state.AllocatedAt >= p.memory/allocationsInMemory {
		p.allocate()
	}
}

// allocate shares the storage and the I/O among the videos, by the arrival rates so far.
func (p *proxy) allocate() {
	state, now := &p.state, p.node.Now()
	state.Videos = slices.DeleteFunc(state.Videos, func(v *video) bool {
		p.decay(v)
		p.forgetFinished(v)
		return v.Arrivals < forgotten && !v.Stored && len(v.Members) == 0
	})
	slices.SortStableFunc(state.Videos, func(a, b *video) int { return cmp.Compare(b.Arrivals, a.Arrivals) })
	state.AllocatedAt = now
	p.index()

	// A steady rate of one a second would have come to this count.
	window := -p.memory.Seconds() * math.Expm1(-float64(max(now-state.Since, time.Second))/float64(p.memory))
	sizes, arrivals := make([]units.Bytes, len(state.Videos)), make([]float64, len(state.Videos))
	for i, v := range state.Videos {
		sizes[i], arrivals[i] = p.object(v).Size, v.Arrivals/window
	}
	buffer, _ := loopmodel.Allocate(sizes, arrivals, p.delta, max(p.node.Store().Capacity(), 1), p.proxyIO)
	// Room that is reserved but idle is lent, so only I/O rules a block out.
	_, local := loopmodel.Allocate(sizes, arrivals, p.delta, 0, p.proxyIO)
	for i, v := range state.Videos {
		size := float64(sizes[i])
		v.Reserved = units.Bytes(buffer[i] * size)
		v.Reach = units.Bytes(local[i] * size)
		p.node.Store().Drop(v.Object, agents.Span{Start: v.Reach, End: sizes[i]})
	}
}
