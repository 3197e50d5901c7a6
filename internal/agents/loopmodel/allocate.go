package loopmodel

import (
	"cmp"
	"slices"
	"time"

	"testbed/units"
)

// Video is what an allocation needs to know of a video.
type Video struct {
	Size units.Bytes
	// Arrivals is in viewings a second.
	Arrivals float64
}

// Limits is what the proxy has. A limit of zero is no limit.
type Limits struct {
	Storage units.Bytes
	IO      units.Rate
}

// Allocation is a share of each video, and what that comes to.
type Allocation struct {
	// Buffer is the paper's alpha, and Local the share that the origin need not send.
	Buffer, Local []float64
	Storage       units.Bytes
	IO, Origin    units.Rate
}

// Allocate minimises the origin's load for clients that buffer delta (Eq. 10).
func Allocate(videos []Video, limits Limits, delta time.Duration) Allocation {
	return allocate(videos, limits, 2, func(v Video) float64 { return ProxyShare(v.Arrivals * delta.Seconds()) })
}

// AllocatePrefixes does so for a proxy that caches prefixes without the clients' help (Eq. 9).
func AllocatePrefixes(videos []Video, limits Limits) Allocation {
	return allocate(videos, limits, 1, func(Video) float64 { return 1 })
}

// allocate serves the most popular first. That is optimal: a stream saved costs the same I/O
// whatever the video, and storage in inverse proportion to the video's arrival rate.
func allocate(videos []Video, limits Limits, ioPerStream float64, proxyShare func(Video) float64) Allocation {
	a := Allocation{Buffer: make([]float64, len(videos)), Local: make([]float64, len(videos))}
	order := make([]int, len(videos))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(videos[j].Arrivals, videos[i].Arrivals) })
	var storage, io, origin float64
	for _, i := range order {
		share := proxyShare(videos[i])
		size := share * float64(videos[i].Size)
		demand := 8 * size * videos[i].Arrivals
		local := min(fits(size, storage, float64(limits.Storage)), fits(ioPerStream*demand, io, float64(limits.IO)))
		a.Buffer[i], a.Local[i] = local*share, local
		storage, io, origin = storage+local*size, io+local*ioPerStream*demand, origin+(1-local)*demand
	}
	a.Storage, a.IO, a.Origin = units.Bytes(storage+0.5), units.Rate(io+0.5), units.Rate(origin+0.5)
	return a
}

// fits is the share of a need that there is room for.
func fits(need, used, limit float64) float64 {
	if limit == 0 || used+need <= limit {
		return 1
	}
	return max(limit-used, 0) / max(need, 1)
}
