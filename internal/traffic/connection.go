package traffic

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"testbed/internal/traffic/exchange"
	"testbed/internal/traffic/packets"
	"testbed/units"
)

// direction counts what one end sent.
type direction struct {
	from       netip.AddrPort
	begun, fin bool
	// highest is the sequence number after the last byte. Each byte counts once in sent, and every copy in seen.
	highest     uint32
	sent, seen  units.Bytes
	lastPayload int64
}

func (d *direction) count(p *packets.Packet) {
	start := p.Seq
	if p.SYN {
		start++
	}
	d.fin = d.fin || p.FIN
	if p.RST || p.Length == 0 && !p.SYN {
		return
	}
	if !d.begun {
		d.begun, d.highest = true, start
	}
	if fresh := int32(start + uint32(p.Length) - d.highest); fresh > 0 {
		d.highest, d.sent, d.lastPayload = d.highest+uint32(fresh), d.sent+units.Bytes(fresh), p.Time
	}
	d.seen += units.Bytes(p.Length)
}

// connection follows one TCP connection, and the HTTP in it.
type connection struct {
	s *reading
	ends
	number         int
	client, server direction
	// sure is set once a handshake or a message has shown which end is the client.
	sure, ended bool
	// hasSYN is set if the client's SYN was seen, with that sequence number, last at synAt.
	hasSYN bool
	synSeq uint32

	first, synAt, firstPayload, last int64
	roundTrip                        time.Duration
	packets                          int64

	protocol string
	hello    *hello
	http     *exchange.Conn
	course   Course
}

func newConnection(s *reading, e ends, p *packets.Packet) *connection {
	c := &connection{s: s, ends: e, number: s.opened, first: p.Time, protocol: Unknown}
	// Until there is a better sign, the server is the end with the lower port.
	c.client.from = netip.AddrPortFrom(e.high, uint16(e.highPort))
	c.server.from = netip.AddrPortFrom(e.low, uint16(e.lowPort))
	switch {
	case p.SYN && p.ACK:
		c.setClient(p.To)
	case p.SYN:
		c.setClient(p.From)
		c.hasSYN, c.synSeq, c.http = true, p.Seq, s.memory.Open(p, c)
	}
	return c
}

func (c *connection) setClient(client netip.AddrPort) {
	if !c.sure && c.client.from != client {
		c.client, c.server = c.server, c.client
	}
	c.sure = true
}

// isReplacedBy reports whether a packet opens a new connection with the same ports.
func (c *connection) isReplacedBy(p *packets.Packet) bool {
	return p.SYN && !p.ACK && (!c.hasSYN || p.Seq != c.synSeq)
}

func (c *connection) take(p *packets.Packet) {
	c.packets, c.last = c.packets+1, max(c.last, p.Time)
	if p.Length > 0 && c.firstPayload == 0 {
		c.firstPayload = p.Time
	}
	if p.Length > 0 && c.protocol == Unknown {
		c.recognise(p)
	}
	if p.From != c.client.from {
		had := c.server.sent
		c.server.count(p)
		if c.server.sent > had {
			c.course.add(time.Duration(p.Time-c.first), c.server.sent-had)
		}
	} else {
		c.fromClient(p)
	}
	if c.http != nil {
		c.http.Feed(p)
		if c.http.Over() || c.http.Tunnel {
			c.stopHTTP()
		}
	}
	if !c.ended && (p.RST || c.client.fin && c.server.fin && c.http == nil) {
		c.ended, c.s.lingering = true, append(c.s.lingering, c)
	}
}

func (c *connection) fromClient(p *packets.Packet) {
	switch {
	case p.SYN:
		c.synAt = p.Time
	case c.hasSYN && c.roundTrip == 0 && c.client.seen == 0 && !p.RST:
		c.roundTrip = time.Duration(p.Time - c.synAt)
	}
	if c.hello != nil {
		c.hello.add(p)
	}
	c.client.count(p)
}

// recognise looks at a payload for the connection's protocol.
func (c *connection) recognise(p *packets.Packet) {
	switch payload := p.Payload; {
	case exchange.OpensRequest(payload), exchange.OpensResponse(payload):
		c.protocol = HTTP
		if exchange.OpensRequest(payload) {
			c.setClient(p.From)
		} else {
			c.setClient(p.To)
		}
		if c.http == nil && !c.ended {
			c.http = c.s.memory.Join(c.client.from, c.server.from, c)
		}
	case bytes.HasPrefix(payload, []byte("PRI * HTTP/2")):
		c.setClient(p.From)
		c.protocol = HTTP2
		c.stopHTTP()
	case opensTLSRecord(payload):
		if opensClientHello(payload) {
			c.setClient(p.From)
			c.hello = &hello{next: p.Seq}
		} else if !c.sure && c.server.from.Port() != httpsPort {
			// In the middle of a connection, media can look like this by chance.
			return
		}
		c.protocol = TLS
		c.stopHTTP()
	}
}

func (c *connection) stopHTTP() {
	if c.http == nil {
		return
	}
	c.http.Close()
	if c.protocol == HTTP {
		c.s.doubts.missed += c.http.Missed()
		if errors.Is(c.http.Err, exchange.ErrHeadCut) {
			c.s.doubts.cutHeads++
		} else if c.http.Err != nil {
			c.s.doubts.odd++
			reason := fmt.Sprintf("from %v to %v, %v", c.client.from, c.server.from, c.http.Err)
			c.s.doubts.firstOdd = cmp.Or(c.s.doubts.firstOdd, reason)
		}
	}
	if c.http.Tunnel {
		c.protocol = Tunnel
	}
	c.http = nil
}

func (c *connection) close() {
	c.stopHTTP()
	report := Connection{
		Client: c.client.from, Server: c.server.from, Protocol: c.protocol, First: c.first, Last: c.last,
		Opaque: c.protocol != HTTP && c.server.sent+c.client.sent > 0, RoundTrip: max(c.roundTrip, 0), Course: c.course,
		Packets: c.packets, ToClient: c.server.sent, ToServer: c.client.sent,
		Repeated: max(c.server.seen-c.server.sent, 0) + max(c.client.seen-c.client.sent, 0),
	}
	if c.hello != nil {
		report.ServerName = c.hello.name
	}
	if busy := c.server.lastPayload - c.firstPayload; busy > 0 {
		report.Rate = units.RateOf(c.server.sent, time.Duration(busy))
	}
	c.s.doubts.countOpaque(&report)
	c.s.observer.Closed(&report)
}

// Asked implements exchange.Observer.
func (c *connection) Asked(e *exchange.Exchange) {
	c.protocol = HTTP
	c.s.observer.Asked(e)
}

// Answered implements exchange.Observer.
func (c *connection) Answered(e *exchange.Exchange) { c.s.observer.Answered(e) }

// Arrived implements exchange.Observer.
func (c *connection) Arrived(e *exchange.Exchange, n units.Bytes) { c.s.observer.Arrived(e, n) }

// Ended implements exchange.Observer.
func (c *connection) Ended(e *exchange.Exchange) {
	c.s.doubts.countExchange(e)
	c.s.observer.Ended(e)
}
