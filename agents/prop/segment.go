package prop

import (
	"crypto/sha1"
	"encoding/binary"
	"math/rand/v2"
	"strconv"
	"time"

	"testbed/agents"
	"testbed/agents/prop/internal/can"
	"testbed/units"
)

// With shortcuts, the segments in one stretch of a title share the first sharedBits of their keys, and so an index
// server. A viewing then routes once for each stretch, and goes straight there for the rest.
const (
	stretch    = 5 * time.Minute
	sharedBits = 20
)

// segment is the paper's: one of the equal parts of an object, of which the last may be short.
type segment struct {
	agents.Span
	key            can.Key
	object, number uint32
}

// blockOf is the size of an object's segments. What a packager has cut stays as it is, since players
// switch at those cuts. A title's opening is always in blocks, and so fares alike however it is packaged.
func (a *agent) blockOf(object agents.Object) units.Bytes {
	if object.Start > 0 && !a.recut {
		return object.Size
	}
	return a.node.Segment()
}

func (a *agent) spanOf(object agents.Object, number uint32) agents.Span {
	block := a.blockOf(object)
	start := units.Bytes(number) * block
	return agents.Span{Start: start, End: start + min(block, object.Size-start)}
}

// segmentAt finds the segment of a byte.
func (a *agent) segmentAt(object agents.Object, position units.Bytes) segment {
	number := uint32(position / a.blockOf(object))
	span := a.spanOf(object, number)
	return segment{span, a.keyOf(object, span.Start), uint32(object.ID), number}
}

// keyOf is the first 64 bits of the SHA-1 of the object's URL and an offset, but for those that a stretch shares.
func (a *agent) keyOf(object agents.Object, offset units.Bytes) can.Key {
	var room [64]byte
	name := strconv.AppendInt(append(room[:0], "/objects/"...), int64(object.ID), 10)
	sum := sha1.Sum(strconv.AppendInt(append(name, '#'), int64(offset), 10))
	key := binary.BigEndian.Uint64(sum[:])
	if !a.shortcuts {
		return can.Key(key)
	}
	const own = 1<<(64-sharedBits) - 1
	position := object.Start + object.Bitrate.Time(offset)
	return can.Key(mix(uint64(object.Title), uint64(position/stretch))&^own | key&own)
}

// mix hashes two numbers.
func mix(a, b uint64) uint64 {
	var random rand.PCG
	random.Seed(a, b)
	return random.Uint64()
}

// draw is a number from 0 up to 1 that looks random, and is the same for the same two numbers.
func draw(a, b uint64) float64 { return float64(mix(a, b)>>11) / (1 << 53) }
