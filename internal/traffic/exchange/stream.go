package exchange

import (
	"bytes"
	"slices"
	"sort"

	"testbed/internal/traffic/decrypt"
	"testbed/internal/traffic/packets"
)

const (
	// mostHeld bounds the stretches behind a hole that is never filled. Beyond it, the hole is given up.
	mostHeld = 1 << 15
	// mostCopied bounds the payload that the connections of a Memory keep for later.
	mostCopied = 48 << 20
	// widestWindow is TCP's. What is further from the stream's position does not belong to it.
	widestWindow = 1 << 30
)

// Memory is shared by connections, so that together they hold a bounded amount of what came early.
type Memory struct {
	// Keys may be nil.
	Keys *decrypt.Keys

	copied, kept int
	parser       *parser
}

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

func (c chunk) skip(n int64) chunk { return c.from(c.start + n) }

// stream puts one direction of a connection in order. Positions have 64 bits, so sequence numbers may wrap.
type stream struct {
	// conn is given each byte once, in order.
	conn   *Conn
	from   decrypt.End
	memory *Memory

	open bool
	// firstSeq is the sequence number of position 0, and next the first position not yet passed on.
	firstSeq uint32
	next     int64
	// held is what came early, by start. Before opaqueUntil, its content is of no interest.
	held        []chunk
	opaqueUntil int64
	// finAt is the stream's length, once hasFIN.
	hasFIN bool
	finAt  int64
	// acked is how much the receiver has acknowledged, which it did at the time ackedAt.
	// Since aheadAt, that has been more than next.
	acked, ackedAt, aheadAt int64
	// missed counts the bytes that were passed on although no packet of theirs was seen.
	missed int64
}

func (s *stream) finished() bool { return s.hasFIN && s.next >= s.finAt }

// position places a sequence number. The first that a stream hears of is its start.
func (s *stream) position(seq uint32) (position int64, credible bool) {
	if !s.open {
		s.open, s.firstSeq = true, seq
	}
	ahead := int64(int32(seq - s.firstSeq - uint32(s.next)))
	return s.next + ahead, ahead < widestWindow
}

// add passes on whatever a packet makes available in order.
func (s *stream) add(p *packets.Packet) {
	seq := p.Seq
	if p.SYN {
		seq++
	}
	start, credible := s.position(seq)
	if !credible {
		return
	}
	c := chunk{start: start, length: int64(p.Length), captured: p.Payload}
	if p.FIN {
		s.hasFIN, s.finAt = true, c.end()
	}
	if c.start <= s.next {
		s.release(c)
	} else if c.length > 0 {
		s.hold(c)
	}
}

// release passes on a chunk that leaves no hole, and what was waiting behind it.
func (s *stream) release(c chunk) {
	for {
		if c.end() > s.next {
			from := s.next
			s.next = c.end()
			s.conn.readTCP(s.from, c.from(from))
		}
		if len(s.held) == 0 || s.held[0].start > s.next {
			return
		}
		c, s.held[0], s.held = s.held[0], chunk{}, s.held[1:]
		s.memory.copied -= cost(c)
	}
}

// cost is roughly the memory of a held chunk.
func cost(c chunk) int { return 64 + len(c.captured) }

func (s *stream) hold(c chunk) {
	if c.end() <= s.opaqueUntil {
		c.captured = nil
	}
	i := sort.Search(len(s.held), func(i int) bool { return s.held[i].start > c.start })
	if i > 0 {
		switch before := &s.held[i-1]; {
		case len(c.captured) == 0 && before.end() >= c.start:
			before.length = max(before.end(), c.end()) - before.start
			return
		case before.start == c.start && before.length >= c.length && len(before.captured) >= len(c.captured):
			return
		}
	}
	c.captured = bytes.Clone(c.captured)
	s.held, s.memory.copied = slices.Insert(s.held, i, c), s.memory.copied+cost(c)
	if len(s.held) > mostHeld || s.memory.copied > mostCopied {
		s.bridge(s.held[0].start)
	}
}

// acknowledge notes the receiver's word that it has everything before a sequence number.
func (s *stream) acknowledge(ack uint32, now int64) {
	if position, credible := s.position(ack); credible && position > s.acked {
		if s.acked <= s.next {
			s.aheadAt = now
		}
		s.acked, s.ackedAt = position, now
	}
}

// bridge takes the bytes up to a position as delivered, although the capture lacks some of them.
func (s *stream) bridge(to int64) {
	if s.hasFIN {
		to = min(to, s.finAt)
	}
	for s.next < to {
		hole := chunk{start: s.next, length: to - s.next}
		if len(s.held) > 0 {
			hole.length = min(to, s.held[0].start) - s.next
		}
		s.missed += hole.length
		s.release(hole)
	}
}

// close gives back the memory.
func (s *stream) close() {
	for _, c := range s.held {
		s.memory.copied -= cost(c)
	}
	s.held = nil
}
