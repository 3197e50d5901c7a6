package can

import (
	"math/bits"
	"slices"
)

// Key is a point of the space. Its bits, from the highest, belong to each dimension in turn.
type Key uint64

// Zone is the keys that share their first Depth bits with Start. The zero Zone is the whole space.
// Halving it splits the next dimension, as CAN does.
type Zone struct {
	_     struct{} `cbor:",toarray"`
	Start Key
	Depth uint8
}

// deepest is far beyond what any population reaches.
const deepest = 48

func zoneAround(k Key, depth uint8) Zone { return Zone{Start: k &^ (^Key(0) >> depth), Depth: depth} }

// Has reports whether a key lies in the zone.
func (z Zone) Has(k Key) bool { return (k^z.Start)&^(^Key(0)>>z.Depth) == 0 }

func (z Zone) overlaps(other Zone) bool { return z.Has(other.Start) || other.Has(z.Start) }

func (z Zone) valid() bool { return z.Depth <= deepest && z == zoneAround(z.Start, z.Depth) }

// sibling is the other half of the zone that this one was split from.
func (z Zone) sibling() Zone { return Zone{Start: z.Start ^ 1<<(64-z.Depth), Depth: z.Depth} }

// Zones is what one node owns: one zone, or more after a takeover.
type Zones []Zone

// Has reports whether a key lies in any of the zones.
func (zs Zones) Has(k Key) bool {
	return slices.ContainsFunc(zs, func(z Zone) bool { return z.Has(k) })
}

// Volume is the share of the space.
func (zs Zones) Volume() (total float64) {
	for _, z := range zs {
		total += 1 / float64(uint64(1)<<z.Depth)
	}
	return total
}

func (zs Zones) overlap(others Zones) bool {
	return slices.ContainsFunc(zs, func(z Zone) bool { return slices.ContainsFunc(others, z.overlaps) })
}

// without cuts others out.
func (zs Zones) without(others ...Zone) Zones {
	for _, cut := range others {
		var rest Zones
		for _, z := range zs {
			if !z.overlaps(cut) {
				rest = append(rest, z)
				continue
			}
			for depth := z.Depth + 1; depth <= cut.Depth; depth++ {
				rest = append(rest, zoneAround(cut.Start, depth).sibling())
			}
		}
		zs = rest
	}
	return zs
}

// with adds others, and merges halves that meet again.
func (zs Zones) with(others ...Zone) Zones {
	for _, added := range others {
		for _, z := range (Zones{added}).without(zs...) {
			zs = slices.Clone(zs)
			for z.Depth > 0 && slices.Contains(zs, z.sibling()) {
				i := slices.Index(zs, z.sibling())
				zs, z = slices.Delete(zs, i, i+1), zoneAround(z.Start, z.Depth-1)
			}
			zs = append(zs, z)
		}
	}
	return zs
}

// MostDimensions is the most that a space may have.
const MostDimensions = 8

// space is a torus of that many dimensions, each 2^32 long.
type space int

// box is a zone in coordinates: it reaches from low to low+extent, both included.
type box [MostDimensions]struct{ low, extent uint32 }

func (s space) box(z Zone) (b box) {
	for d := range s {
		b[d].extent = ^uint32(0)
	}
	for bit, d := uint8(0), space(0); bit < z.Depth; bit++ {
		side := &b[d]
		if side.extent >>= 1; bits.RotateLeft64(uint64(z.Start), int(bit)+1)&1 == 1 {
			side.low += side.extent + 1
		}
		if d++; d == s {
			d = 0
		}
	}
	return b
}

func (s space) boxes(zs Zones) []box {
	boxes := make([]box, len(zs))
	for i, z := range zs {
		boxes[i] = s.box(z)
	}
	return boxes
}

// point is the smallest box around a key. No zone's border passes through it.
func (s space) point(k Key) box { return s.box(zoneAround(k, deepest)) }

// across is the two zones of the same shape that face a zone along a dimension.
func (s space) across(z Zone, d space) Zones {
	var mask Key
	for bit := uint8(d); bit < z.Depth; bit += uint8(s) {
		mask |= 1 << (63 - bit)
	}
	// The carry passes over the bits of the other dimensions.
	step, others := mask&-mask, z.Start&^mask
	return Zones{
		{Start: ((z.Start|^mask)+step)&mask | others, Depth: z.Depth},
		{Start: (z.Start&mask-step)&mask | others, Depth: z.Depth},
	}
}

// gap is the steps from one box to the other along a dimension: 0 if they overlap there, and 1 if they touch.
func gap(a, b *box, d space) uint32 {
	x, y := a[d], b[d]
	if y.low-x.low <= x.extent || x.low-y.low <= y.extent {
		return 0
	}
	return min(y.low-x.low-x.extent, x.low-y.low-y.extent)
}

// distance is the Manhattan distance to the nearest box. Being exact, it falls at every greedy hop.
func (s space) distance(from []box, to *box) uint64 {
	least := ^uint64(0)
	for i := range from {
		var sum uint64
		for d := range s {
			sum += uint64(gap(&from[i], to, d))
		}
		least = min(least, sum)
	}
	return least
}

// touch reports whether any two boxes overlap or share a face.
func (s space) touch(some, others []box) bool {
	for i := range others {
		if s.distance(some, &others[i]) <= 1 {
			return true
		}
	}
	return false
}
