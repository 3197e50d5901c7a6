package loopback

import (
	"context"
	"math"
	"time"

	"testbed/internal/cache/loopmodel"
	"testbed/internal/experiments/sweep"
	"testbed/units"
)

// problem is the paper's allocation problem, in which the video of rank i has beta / i^0.73 arrivals a second.
type problem struct {
	sizes []units.Bytes
	rates []float64
	// One of the proxy's limits is set, and the other is zero.
	storage units.Bytes
	io      units.Rate
	// arrivals, size and demand are over all videos.
	arrivals float64
	size     units.Bytes
	demand   units.Rate
}

func newProblem(count int, length time.Duration, beta float64, limited string) (p problem) {
	for rank := 1; rank <= count; rank++ {
		size, rate := bitrate.Bytes(length), beta/math.Pow(float64(rank), zipf)
		p.sizes = append(p.sizes, size)
		p.rates = append(p.rates, rate)
		p.arrivals += rate
		p.size += size
	}
	p.demand = units.Rate(p.arrivals * length.Seconds() * float64(bitrate))
	if limited == "io" {
		p.io = units.Rate(bottleneck * float64(p.demand))
	} else {
		p.storage = units.Bytes(bottleneck * float64(p.size))
	}
	return p
}

// solution has the share of each video that the origin need not send, and
// what that comes to as shares of the problem's size and demand.
type solution struct {
	local               []float64
	storage, io, origin float64
}

// with is Loopback's solution (Eq. 10), and without that of a proxy of prefixes, which takes nothing back (Eq. 9).
func (p problem) with() solution    { return p.solve(delta, 2) }
func (p problem) without() solution { return p.solve(0, 1) }

func (p problem) solve(buffered time.Duration, ioPerStream float64) solution {
	// Allocate counts each stream twice.
	_, local := loopmodel.Allocate(p.sizes, p.rates, buffered, p.storage, p.io*units.Rate(2/ioPerStream))
	var storage, io, origin float64
	for i, share := range local {
		size := proxyShare(p.rates[i]*buffered.Seconds()) * float64(p.sizes[i])
		rate := 8 * size * p.rates[i]
		storage += share * size
		io += share * ioPerStream * rate
		origin += (1 - share) * rate
	}
	size, demand := float64(p.size), float64(p.demand)
	return solution{local, math.Round(storage) / size, math.Round(io) / demand, math.Round(origin) / demand}
}

func solveCatalogue(_ context.Context, c sweep.Cell) (sweep.Values, error) {
	p, values := newProblem(videos, paperLength, c.Number("beta"), c.At["bottleneck"]), sweep.Values{}
	for name, s := range map[string]solution{"": p.with(), "_without": p.without()} {
		values["storage"+name], values["io"+name], values["origin"+name] = s.storage, s.io, s.origin
	}
	return values, nil
}
