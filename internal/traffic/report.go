package traffic

import (
	"net/netip"
	"time"

	"testbed/units"
)

// The protocols of a connection.
const (
	HTTP    = "http"
	HTTP2   = "http2"
	TLS     = "tls"
	QUIC    = "quic"
	Tunnel  = "tunnel"
	Unknown = "unknown"
)

// Connection is what packets show of a connection, whatever it carries.
type Connection struct {
	Client, Server netip.AddrPort
	Protocol       string
	// ServerName is the one that a TLS or QUIC client asked for. Version and Cipher are those of TLS.
	ServerName, Version, Cipher string
	// Inside is the protocol that decrypting showed, if any.
	Inside string
	// Problem is why the connection was not followed throughout: a decrypt.Problem, or a sentence about its HTTP.
	Problem string
	// Opaque is set if the connection carried something that could not be followed as HTTP.
	Opaque      bool
	First, Last int64
	// RoundTrip is from the SYN to the client's next packet, or zero if the handshake was not seen.
	RoundTrip time.Duration
	Packets   int64
	// ToClient and ToServer count each byte of payload once, and Repeated is the rest.
	ToClient, ToServer, Repeated units.Bytes
	// Rate is ToClient over the time from the connection's first payload to the server's last.
	Rate units.Rate
	// Course is ToClient over time.
	Course Course
}

// obstacle says what kept the connection's content from being followed: a decrypt.Problem, a protocol, or nothing.
func (c *connection) obstacle() string {
	switch {
	case c.client.sent+c.server.sent == 0:
		return ""
	case c.tls.Problem != "":
		return string(c.tls.Problem)
	case c.tunnelled:
		return Tunnel
	case c.inside == Unknown:
		return Unknown
	case c.protocol == QUIC, c.protocol == Unknown, c.protocol == HTTP2 && !c.asked:
		return c.protocol
	}
	return ""
}

func (c *connection) close() {
	c.stopHTTP()
	obstacle := c.obstacle()
	report := Connection{
		Client: c.client.from, Server: c.server.from, Protocol: c.protocol, First: c.first, Last: c.last,
		ServerName: c.tls.ServerName, Version: c.tls.Version, Cipher: c.tls.Cipher, Inside: c.inside,
		Problem: string(c.tls.Problem), Opaque: obstacle != "", RoundTrip: max(c.roundTrip, 0),
		Packets: c.packets, ToClient: c.server.sent, ToServer: c.client.sent, Course: c.course,
		Repeated: max(c.server.seen-c.server.sent, 0) + max(c.client.seen-c.client.sent, 0),
	}
	if c.quic != nil {
		report.ServerName = c.quic.ServerName
	}
	if c.err != nil && report.Problem == "" {
		report.Problem = c.err.Error()
	}
	if busy := c.server.lastPayload - c.firstPayload; busy > 0 {
		report.Rate = units.RateOf(c.server.sent, time.Duration(busy))
	}
	c.s.doubts.countConnection(&report, obstacle, c.err)
	c.s.observer.Closed(&report)
}
