// Package loopmodel is the allocation of Loopback's paper, for the scheme and for its study.
package loopmodel

import (
	"cmp"
	"math"
	"slices"
	"time"

	"testbed/units"
)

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
