package loopback

import (
	"cmp"
	"math"
	"slices"
	"time"

	"testbed/internal/agents/loopmodel"
	"testbed/units"
)

const (
	allocationsInMemory = 60
	// forgotten is the decayed count of arrivals below which a video that has nothing here is dropped from the list.
	forgotten = 0.05
)

func (p *proxy) decay(v *video) {
	now := p.node.Now()
	v.Arrivals, v.ArrivedAt = v.Arrivals*math.Exp(-float64(now-v.ArrivedAt)/float64(p.memory)), now
}

func (p *proxy) countArrival(v *video) {
	p.decay(v)
	if v.Arrivals++; p.node.Now()-p.state.AllocatedAt >= p.memory/allocationsInMemory {
		p.allocate()
	}
}

// allocate shares the storage and the I/O among the videos, by the arrival rates so far.
func (p *proxy) allocate() {
	state, now := &p.state, p.node.Now()
	state.Videos = slices.DeleteFunc(state.Videos, func(v *video) bool {
		p.decay(v)
		p.forgetFinished(v)
		return v.Arrivals < forgotten && len(v.Blocks)+len(v.Members) == 0
	})
	slices.SortStableFunc(state.Videos, func(a, b *video) int { return cmp.Compare(b.Arrivals, a.Arrivals) })
	state.AllocatedAt = now
	p.index()

	// A steady rate of one a second would have come to this count.
	window := -p.memory.Seconds() * math.Expm1(-float64(max(now-state.Since, time.Second))/float64(p.memory))
	videos := make([]loopmodel.Video, len(state.Videos))
	for i, v := range state.Videos {
		videos[i] = loopmodel.Video{Size: p.object(v).Size, Arrivals: v.Arrivals / window}
	}
	both := loopmodel.Allocate(videos, loopmodel.Limits{Storage: max(p.node.Store().Capacity(), 1), IO: p.proxyIO}, p.delta)
	// Room that is reserved but idle is lent, so only I/O rules a block out.
	ioAlone := loopmodel.Allocate(videos, loopmodel.Limits{IO: p.proxyIO}, p.delta)
	for i, v := range state.Videos {
		size := float64(videos[i].Size)
		v.Reserved, v.Reach = units.Bytes(both.Buffer[i]*size), units.Bytes(ioAlone.Local[i]*size)
		for len(v.Blocks) > 0 && p.span(p.object(v), v.last()).Start >= v.Reach {
			p.drop(v, v.last())
		}
	}
}

func (v *video) last() int { return v.Blocks[len(v.Blocks)-1] }

// makeRoom evicts for a block, and reports whether it fits then. The least popular
// video that is over its reservation gives way, from its end, so that prefixes stay.
func (p *proxy) makeRoom(v *video, block int) bool {
	store, size := p.node.Store(), p.span(p.object(v), block).Len()
	full := func() bool { return store.Used()+size > store.Capacity() }
	used := func(v *video) units.Bytes { return units.Bytes(len(v.Blocks)) * p.blockSize(p.object(v)) }
	for i := len(p.state.Videos) - 1; i >= 0 && full(); i-- {
		other := p.state.Videos[i]
		if other != v {
			for len(other.Blocks) > 0 && full() && used(other) > other.Reserved {
				p.drop(other, other.last())
			}
			continue
		}
		for full() && used(v)+size > v.Reserved {
			if len(v.Blocks) == 0 || v.last() < block {
				return false
			}
			p.drop(v, v.last())
		}
	}
	return !full()
}
