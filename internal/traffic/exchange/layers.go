package exchange

import (
	"bytes"
	"time"

	"testbed/internal/traffic/decrypt"
)

// protocol is what a connection carries, inside its TLS if it has that.
type protocol uint8

const (
	undecided protocol = iota
	// inTunnel is undecided after a CONNECT, where only TLS is followed.
	inTunnel
	http1
	http2
	// lost is another protocol, or one in which the place cannot be found again.
	lost
)

const (
	// TLS and HTTP/2 do not survive a hole, so data may follow its acknowledgement by this much.
	patience      = 100 * time.Millisecond
	patienceBytes = 1 << 20
)

func (s *stream) overdue(now int64) bool {
	return now-s.aheadAt > int64(patience) || s.acked-s.next > patienceBytes
}

func (c *Conn) side(of decrypt.End) *side {
	if of == decrypt.Client {
		return &c.requests
	}
	return &c.responses
}

// readTCP takes each byte of a direction once, in order.
func (c *Conn) readTCP(from decrypt.End, data chunk) {
	// TLS may follow a tunnel's opening, or a preamble such as SOCKS or the PROXY protocol.
	mayStart := c.TLS == nil && (!c.asked || c.carries == inTunnel)
	if mayStart && from == decrypt.Client && decrypt.OpensHello(data.captured) {
		c.startTLS()
	}
	if c.TLS == nil {
		c.read(from, data)
		return
	}
	c.TLS.Write(from, data.captured)
	if int64(len(data.captured)) < data.length {
		why := decrypt.CutShort
		if c.side(from).missed > 0 {
			why = decrypt.Gap
		}
		c.TLS.Stop(why)
	}
	if c.TLS.Problem != "" {
		c.carries = lost
	}
}

func (c *Conn) startTLS() {
	memory := c.requests.memory
	if memory.Keys == nil {
		memory.Keys = &decrypt.Keys{}
	}
	c.Proxied, c.Tunnel = c.Tunnel, false
	c.carries, c.streams, c.Err = undecided, nil, nil
	c.requests.head, c.requests.seeking = nil, false
	c.responses.head, c.responses.seeking = nil, false
	c.TLS = memory.Keys.Open(func(from decrypt.End, data []byte) {
		s := c.side(from)
		plain := chunk{start: s.decrypted, length: int64(len(data)), captured: data}
		s.decrypted = plain.end()
		c.read(from, plain)
	})
}

// read takes what the application sent.
func (c *Conn) read(from decrypt.End, data chunk) {
	switch {
	case c.carries == inTunnel:
		c.carries = lost
	case c.carries != undecided:
	case OpensHTTP2(data.captured), from == decrypt.Server && opensSettings(data.captured):
		c.carries, c.streams = http2, newStreams(c)
	default:
		c.carries = http1
	}
	switch {
	case c.carries == http2:
		c.streams.read(from, data)
	case from == decrypt.Client:
		c.readRequests(data)
	default:
		c.readResponses(data)
	}
}

// OpensHTTP2 reports whether a payload starts as an HTTP/2 client's first does.
func OpensHTTP2(payload []byte) bool { return bytes.HasPrefix(payload, []byte("PRI * HTTP/2")) }

// opensSettings knows the first frame of an HTTP/2 server, which need not wait for its client.
func opensSettings(p []byte) bool {
	return len(p) >= frameHeader && p[0] == 0 && string(p[3:frameHeader]) == "\x04\x00\x00\x00\x00\x00"
}

// HTTP2 reports whether the connection spoke HTTP/2.
func (c *Conn) HTTP2() bool { return c.streams != nil }

// Decrypted reports whether TLS gave any of the application's data.
func (c *Conn) Decrypted() bool { return c.requests.decrypted+c.responses.decrypted > 0 }

func (c *Conn) fragile() bool { return c.TLS != nil || c.streams != nil }
