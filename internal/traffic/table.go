package traffic

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"testbed/internal/traffic/packets"
)

const (
	// mostOpen bounds the memory under a flood of connections that never close.
	mostOpen = 40_000
	// A connection that has ended is kept for its stragglers, for a time and up to a number.
	linger        = 2 * time.Second
	mostLingering = 4096
	// udpPorts sets those of UDP apart from those of TCP.
	udpPorts = 1 << 16
)

// ends names a connection in both directions: low has the lower port. Without padding, it is hashed in one piece.
type ends struct {
	low, high         netip.Addr
	lowPort, highPort uint32
}

func endsOf(p *packets.Packet) ends {
	from, to := uint32(p.From.Port()), uint32(p.To.Port())
	if p.Datagram {
		from, to = from|udpPorts, to|udpPorts
	}
	if from < to || from == to && p.From.Addr().Less(p.To.Addr()) {
		return ends{p.From.Addr(), p.To.Addr(), from, to}
	}
	return ends{p.To.Addr(), p.From.Addr(), to, from}
}

// find returns a packet's connection, or nil for a packet that says nothing and belongs to none.
func (s *reading) find(p *packets.Packet) *connection {
	e := endsOf(p)
	c := s.recent[uint8(e.highPort)]
	if c == nil || c.ends != e {
		c = s.open[e]
		s.recent[uint8(e.highPort)] = c
	}
	if c != nil && c.isReplacedBy(p) {
		s.close(c)
		c = nil
	}
	if c == nil && !p.RST && (p.SYN || p.Length > 0) {
		s.makeRoom()
		s.opened++
		c = newConnection(s, e, p)
		s.open[e] = c
	}
	return c
}

func (s *reading) makeRoom() {
	for len(s.lingering) > 0 && (len(s.lingering) > mostLingering || s.last-s.lingering[0].last > int64(linger)) {
		s.close(s.lingering[0])
		s.lingering[0], s.lingering = nil, s.lingering[1:]
	}
	if len(s.open) < mostOpen {
		return
	}
	// Those that have carried nothing go first, and then the longest silent.
	idle := slices.SortedFunc(maps.Values(s.open), func(a, b *connection) int {
		return cmp.Or(cmp.Compare(min(a.firstPayload, 1), min(b.firstPayload, 1)),
			cmp.Compare(a.last, b.last), a.number-b.number)
	})
	for _, c := range idle[:mostOpen/4] {
		s.doubts.evicted++
		s.close(c)
	}
}

func (s *reading) close(c *connection) {
	if s.open[c.ends] == c {
		delete(s.open, c.ends)
		s.recent[uint8(c.highPort)] = nil
		c.close()
	}
}

func (s *reading) closeAll(over func(*connection) bool) {
	byNumber := func(a, b *connection) int { return a.number - b.number }
	for _, c := range slices.SortedFunc(maps.Values(s.open), byNumber) {
		if over(c) {
			s.close(c)
		}
	}
}
