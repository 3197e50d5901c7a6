package exchange

import (
	"bytes"
	"slices"
	"sort"

	"testbed/internal/analysis/packets"
)

// mostHeld bounds the memory behind a hole that is never filled, as after a capture drop.
const mostHeld = 1 << 16

// chunk is a stretch of a stream, of which only the first bytes may have been captured.
type chunk struct {
	start, length int64
	captured      []byte
}

func (c chunk) end() int64 { return c.start + c.length }

// from drops the part before a position.
func (c chunk) from(position int64) chunk {
	skip := max(position-c.start, 0)
	return chunk{c.start + skip, c.length - skip, c.captured[min(skip, int64(len(c.captured))):]}
}

// stream puts one direction of a connection in order. Positions have 64 bits, so sequence numbers may wrap.
type stream struct {
	open bool
	// firstSeq is the sequence number of position 0, and next the first position not yet passed on.
	firstSeq uint32
	next     int64
	// held is what came early, by start.
	held []chunk
	// finAt is the stream's length, once hasFIN.
	hasFIN bool
	finAt  int64
}

func (s *stream) finished() bool { return s.hasFIN && s.next >= s.finAt }

// add passes on whatever a segment makes available in order, each byte once.
func (s *stream) add(seg *packets.Segment, pass func(chunk)) {
	if seg.SYN && !s.open {
		s.open, s.firstSeq = true, seg.Seq+1
	}
	if !s.open || seg.SYN {
		return
	}
	c := chunk{s.next + int64(int32(seg.Seq-s.firstSeq-uint32(s.next))), int64(seg.Length), seg.Payload}
	if seg.FIN {
		s.hasFIN, s.finAt = true, c.end()
	}
	if c.start > s.next {
		s.hold(c)
		return
	}
	for {
		if c.end() > s.next {
			c = c.from(s.next)
			s.next = c.end()
			pass(c)
		}
		if len(s.held) == 0 || s.held[0].start > s.next {
			return
		}
		c, s.held = s.held[0], s.held[1:]
	}
}

func (s *stream) hold(c chunk) {
	if c.length == 0 || len(s.held) == mostHeld {
		return
	}
	i := sort.Search(len(s.held), func(i int) bool { return s.held[i].start > c.start })
	if i > 0 && len(c.captured) == 0 && s.held[i-1].end() >= c.start {
		s.held[i-1].length = max(s.held[i-1].end(), c.end()) - s.held[i-1].start
		return
	}
	c.captured = bytes.Clone(c.captured)
	s.held = slices.Insert(s.held, i, c)
}
