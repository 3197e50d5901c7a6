package traces

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"testbed/units"
)

// Bytes is how much a replay delivers to players.
func (t *Trace) Bytes() (total units.Bytes) {
	for _, v := range t.Viewings {
		total += v.Bytes()
	}
	return total
}

// DistinctBytes is the size of the union of the byte ranges that are played.
// An infinite cache's byte hit ratio is 1 - DistinctBytes/Bytes.
func (t *Trace) DistinctBytes() (total units.Bytes) {
	// Most parts begin inside what has been played from the object's start, and need no sorting.
	covered := make([]units.Bytes, len(t.Objects))
	var islands []Part
	for _, v := range t.Viewings {
		for _, p := range v.Parts {
			if p.Offset <= covered[p.Object] {
				covered[p.Object] = max(covered[p.Object], p.Offset+p.Bytes)
			} else {
				islands = append(islands, p)
			}
		}
	}
	for _, prefix := range covered {
		total += prefix
	}
	islands = slices.DeleteFunc(islands, func(p Part) bool { return p.Offset+p.Bytes <= covered[p.Object] })
	slices.SortFunc(islands, func(a, b Part) int { return cmp.Compare(a.Offset, b.Offset) })
	for _, p := range islands {
		if end := p.Offset + p.Bytes; end > covered[p.Object] {
			total += end - max(p.Offset, covered[p.Object])
			covered[p.Object] = end
		}
	}
	return total
}

const (
	// longestTrace keeps trace time apart from Unix time, which the native CSV takes from 1990 on.
	longestTrace = 19 * 365 * 24 * time.Hour
	mostBytes    = 1_000_000 * units.TB
)

// checkTotals refuses a trace whose sums could overflow.
func (t *Trace) checkTotals() error {
	var total units.Bytes
	for _, v := range t.Viewings {
		seconds := 0.0
		for _, p := range v.Parts {
			if total += p.Bytes; total > mostBytes {
				return errors.New("it plays over a million terabytes, which is the limit: check the unit of its sizes")
			}
			seconds += 8 * float64(p.Bytes) / float64(p.Bitrate)
		}
		if seconds > longestTrace.Seconds() {
			return fmt.Errorf("the viewing at %v plays for over 19 years: check the units of its size and bit rate", v.Start)
		}
	}
	return nil
}
