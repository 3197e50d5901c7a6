package traffic

import (
	"net/netip"
	"time"

	"testbed/internal/traffic/decrypt"
	"testbed/internal/traffic/exchange"
	"testbed/internal/traffic/packets"
	"testbed/units"
)

const httpsPort = 443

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

// connection follows one TCP connection and the HTTP in it, or one QUIC flow.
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
	// http is nil once there is no more to follow. It leaves what it found in the fields below.
	http *exchange.Conn
	tls  decrypt.Facts
	// asked is set once HTTP has shown a request, and inside once TLS has shown a protocol.
	asked  bool
	inside string
	// tunnelled is set if HTTP gave way to something that was not followed.
	tunnelled bool
	err       error

	quic   *quicFlow
	course Course
}

func newConnection(s *reading, e ends, p *packets.Packet) *connection {
	c := &connection{s: s, ends: e, number: s.opened, first: p.Time, protocol: Unknown}
	// Until there is a better sign, the server is the end with the lower port.
	c.client.from = netip.AddrPortFrom(e.high, uint16(e.highPort))
	c.server.from = netip.AddrPortFrom(e.low, uint16(e.lowPort))
	switch {
	case p.Datagram:
		c.protocol, c.quic = QUIC, &quicFlow{}
		if c.client.from.Port() == httpsPort {
			c.client, c.server = c.server, c.client
		}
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
	if p.Datagram {
		c.takeDatagram(p)
		return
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
		if c.http.Over() {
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
	c.client.count(p)
}

// recognise looks at a payload for the connection's protocol.
func (c *connection) recognise(p *packets.Packet) {
	client := p.From
	switch payload := p.Payload; {
	case exchange.OpensRequest(payload):
		c.protocol = HTTP
	case exchange.OpensResponse(payload):
		c.protocol, client = HTTP, p.To
	case exchange.OpensHTTP2(payload):
		c.protocol = HTTP2
	case decrypt.OpensHello(payload):
		// The problem stands unless a session starts.
		c.protocol, c.tls.Problem = TLS, decrypt.NoHandshake
	// In the middle of a connection, media can look like a record by chance.
	case decrypt.OpensRecord(payload) && (c.sure || c.server.from.Port() == httpsPort):
		c.protocol, c.tls.Problem = TLS, decrypt.NoHandshake
		return
	default:
		return
	}
	c.setClient(client)
	if c.http == nil && !c.ended {
		c.http = c.s.memory.Join(c.client.from, c.server.from, c)
	}
}

func (c *connection) stopHTTP() {
	h := c.http
	if h == nil {
		return
	}
	h.Close()
	c.http = nil
	spoken := Unknown
	if h.HTTP2() {
		spoken = HTTP2
	} else if c.asked {
		spoken = HTTP
	}
	if h.TLS != nil {
		c.tls, c.protocol = h.TLS.Facts, TLS
	} else if h.HTTP2() {
		c.protocol = HTTP2
	}
	if h.Decrypted() {
		c.inside = spoken
	}
	if c.protocol == HTTP || c.protocol == HTTP2 {
		c.s.doubts.missed += h.Missed()
	}
	if c.protocol == HTTP || spoken != Unknown {
		c.err = h.Err
	}
	c.tunnelled = h.Tunnel
	if h.Tunnel && h.TLS == nil || h.Proxied {
		c.protocol = Tunnel
	}
}

// Asked implements exchange.Observer.
func (c *connection) Asked(e *exchange.Exchange) {
	c.asked = true
	if c.protocol == Unknown {
		c.protocol = HTTP
	}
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
