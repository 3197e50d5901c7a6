package analysis

import (
	"cmp"
	"fmt"
	"slices"

	"testbed/internal/words"
	"testbed/units"
)

// RealCache is what was measured of the store of a program such as nginx.
type RealCache struct {
	Node string `json:"node"`
	// Size is what it was told that it may hold.
	Size units.Bytes `json:"size_bytes"`
	// MeanHeld is over the wall time of the run. It and PeakHeld are zero for a store that cannot be seen.
	MeanHeld units.Bytes `json:"mean_held_bytes"`
	PeakHeld units.Bytes `json:"peak_held_bytes"`
	// Warmed is what it was asked for before the clock started.
	Warmed units.Bytes `json:"warmed_bytes"`
}

const (
	// mostFullness is how many times its size a cache may hold on average.
	mostFullness = 1.1
	// leastSize leaves a cache of next to no size room for its own files.
	leastSize = 64 * units.KiB
)

func (c RealCache) fullness() float64 { return float64(c.MeanHeld) / float64(max(c.Size, leastSize)) }

// judgeRealCaches holds the fullest to its size, and returns a sentence on what they all held.
func (v *verdict) judgeRealCaches() (remarks []string) {
	if len(v.RealCaches) == 0 {
		return nil
	}
	fullest := slices.MaxFunc(v.RealCaches, func(a, b RealCache) int { return cmp.Compare(a.fullness(), b.fullness()) })
	if !v.record("real cache's store over its size", fullest.fullness(), mostFullness, "share") {
		// A cache that trims on a timer overshoots by what arrives between two trims.
		slower := min((fullest.fullness()-1)/(mostFullness-1)*1.5, 10)
		v.AdvisedSpeed = words.RoundDown(v.Speed / slower)
		v.fail(fmt.Sprintf("the cache on %s held %v on average, %.2f times its size of %v, which flatters its hits: "+
			"if it trims on a timer, use --speed %v or a larger cache; if not, make its configuration keep to the size",
			fullest.Node, fullest.MeanHeld, fullest.fullness(), fullest.Size, v.AdvisedSpeed))
		return nil
	}
	which := "the cache on " + fullest.Node
	if len(v.RealCaches) > 1 {
		which = fmt.Sprintf("the fullest of the %d caches, on %s,", len(v.RealCaches), fullest.Node)
	}
	switch {
	case fullest.PeakHeld > 0:
		return []string{fmt.Sprintf("%s held %v on average and %v at most, and its size is %v",
			which, fullest.MeanHeld, fullest.PeakHeld, fullest.Size)}
	case fullest.Size > 0:
		return []string{which + " was never seen to hold anything; a store outside its folder is not measured"}
	}
	return nil
}
