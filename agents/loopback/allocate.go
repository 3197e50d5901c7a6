package loopback

import (
	"cmp"
	"math"
	"slices"
	"time"

	"testbed/agents"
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
	buffer, _ := Allocate(sizes, arrivals, p.delta, max(p.node.Store().Capacity(), 1), p.proxyIO)
	// Room that is reserved but idle is lent, so only I/O rules a block out.
	_, local := Allocate(sizes, arrivals, p.delta, 0, p.proxyIO)
	for i, v := range state.Videos {
		size := float64(sizes[i])
		v.Reserved = units.Bytes(buffer[i] * size)
		v.Reach = units.Bytes(local[i] * size)
		p.node.Store().Drop(v.Object, agents.Span{Start: v.Reach, End: sizes[i]})
	}
}

// Allocate shares a proxy's storage and I/O among videos so that the origin's load is least (the paper's Eq. 10).
// Each video has a size and a number of arrivals a second, clients buffer delta, and a limit of zero is no limit.
// For each video it returns the share that the proxy holds, and the share that the origin need not send.
func Allocate(
	sizes []units.Bytes, arrivals []float64, delta time.Duration, storage units.Bytes, io units.Rate,
) (buffer, local []float64) {
	// Serving the most popular first is optimal: a stream saved costs the same I/O
	// whatever the video, and storage in inverse proportion to the video's arrival rate.
	order := make([]int, len(sizes))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(arrivals[j], arrivals[i]) })
	buffer, local = make([]float64, len(sizes)), make([]float64, len(sizes))
	var usedStorage, usedIO float64
	for _, i := range order {
		// The proxy sends the share that is in no client's buffer (Eq. 8), and takes it back.
		share := math.Exp(-arrivals[i] * delta.Seconds())
		size := share * float64(sizes[i])
		rate := 2 * 8 * size * arrivals[i]
		local[i] = min(fits(size, usedStorage, float64(storage)), fits(rate, usedIO, float64(io)))
		buffer[i] = local[i] * share
		usedStorage += local[i] * size
		usedIO += local[i] * rate
	}
	return buffer, local
}

// fits is the share of a need that there is room for.
func fits(need, used, limit float64) float64 {
	if limit == 0 || used+need <= limit {
		return 1
	}
	return max(limit-used, 0) / max(need, 1)
}
