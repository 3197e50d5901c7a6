// Package exchange follows the HTTP requests and responses of one TCP
// connection, as its client saw them: HTTP/1 or HTTP/2, plain or in TLS. Of plain HTTP/1
// it needs each message's head, and of the body only the packets' headers.
package exchange

import (
	"cmp"
	"fmt"
	"net/http"
	"net/netip"

	"testbed/internal/traffic/decrypt"
	"testbed/internal/traffic/packets"
	"testbed/units"
)

// Exchange is a request and its response. Times are those of packets.
type Exchange struct {
	Client, Server netip.AddrPort
	// Request has no method and no path if only the response was seen.
	Request *http.Request
	// Began is the first packet: the connection's SYN, for its first request.
	Began int64
	// Size is that of the whole resource, if the observer knows it and sets it in Asked.
	// It makes the count of a chunked body exact although its chunks' sizes were not captured.
	Size units.Bytes
	// Response is nil until its head has arrived, which it did at Answered.
	Response *http.Response
	Answered int64
	// Offset is where in the resource the body begins, and Bytes is how much has arrived in order.
	Offset, Bytes units.Bytes
	// Length is what the body should have, or -1 if that is not known.
	Length units.Bytes
	// Ended is when the last of those bytes arrived, or the mark that ends a chunked body.
	Ended int64
	// Complete is set if the body came to its end, and Estimated if Bytes may include some of its framing.
	Complete, Estimated bool

	// Keep, if the observer sets it in Answered, keeps the body for Content.
	Keep bool
	// Note is the observer's own.
	Note any

	body    []byte
	bodyErr error
	// after is how much of the responses the client had when it asked.
	after int64
}

// Observer is told of a connection's exchanges.
type Observer interface {
	Asked(*Exchange)
	// Answered comes when the Response, Offset and Length are known.
	Answered(*Exchange)
	// Arrived reports the last n of the exchange's Bytes.
	Arrived(e *Exchange, n units.Bytes)
	// Ended comes once for each exchange that was Asked, complete or not.
	Ended(*Exchange)
}

// Conn is one connection.
type Conn struct {
	observer       Observer
	client, server netip.AddrPort
	// opened is the time of the SYN, until a request has claimed it.
	opened int64
	now    int64

	requests, responses side
	// waiting is the exchanges that have not ended, oldest first.
	waiting      []*Exchange
	asked, reset bool
	carries      protocol
	// streams takes the place of waiting in HTTP/2.
	streams *streams

	// TLS is nil unless a ClientHello opened the connection, or its tunnel.
	TLS *decrypt.Session
	// Tunnel is set once the connection has turned to another protocol, and Proxied instead if that is TLS.
	Tunnel, Proxied bool
	// Err is the first reason why the place was lost. In HTTP/1, following resumes at the next message
	// that opens a packet.
	Err error
}

// Open starts to follow the connection that a SYN opens. Feed it that SYN too.
func (m *Memory) Open(syn *packets.Packet, o Observer) *Conn {
	c := m.Join(syn.From, syn.To, o)
	c.opened, c.requests.seeking, c.responses.seeking = syn.Time, false, false
	return c
}

// Join starts to follow a connection that is under way.
func (m *Memory) Join(client, server netip.AddrPort, o Observer) *Conn {
	c := &Conn{observer: o, client: client, server: server}
	c.requests = side{stream: stream{conn: c, from: decrypt.Client, memory: m}, opens: OpensRequest, seeking: true}
	c.responses = side{stream: stream{conn: c, from: decrypt.Server, memory: m}, opens: OpensResponse, seeking: true}
	return c
}

// Feed takes the connection's next packet, in either direction.
func (c *Conn) Feed(p *packets.Packet) {
	if p.RST {
		c.reset = true
		return
	}
	own, other := &c.responses.stream, &c.requests.stream
	if p.From == c.client {
		own, other = other, own
	}
	if p.ACK {
		other.acknowledge(p.Ack, p.Time)
		// An acknowledgement can be recorded just before its data, so it takes a further sign that the data was missed.
		missed := p.Length > 0 || len(other.held) > 0 || other.hasFIN
		if missed && (!c.fragile() || other.overdue(p.Time)) {
			c.trustAcknowledgement(other)
		}
	}
	c.now = p.Time
	own.add(p)
}

func (c *Conn) trustAcknowledgement(s *stream) {
	if s.acked > s.next {
		c.now = s.ackedAt
		s.bridge(s.acked)
	}
}

// Over reports whether no more data can come, or be followed.
func (c *Conn) Over() bool { return c.reset || c.responses.finished() || c.carries == lost }

// Missed is how many bytes were delivered, by the receiver's word, but are in no packet of the capture.
func (c *Conn) Missed() units.Bytes { return units.Bytes(c.requests.missed + c.responses.missed) }

// Close ends the exchanges that are still open.
func (c *Conn) Close() {
	r := &c.responses
	// One more than the data may be a FIN that was missed.
	if (r.inBody || c.fragile()) && r.acked > r.next+1 {
		c.trustAcknowledgement(&r.stream)
	}
	if q := &c.requests; c.fragile() && q.acked > q.next+1 {
		c.trustAcknowledgement(&q.stream)
	}
	if c.streams != nil {
		c.streams.endAll(func(uint32) bool { return true })
	}
	if r.inBody {
		open := r.body.framing == unseen || r.body.left > untilClose/2
		closed := c.carries != lost && (r.finished() || c.TLS != nil && c.TLS.Closed)
		c.finish(open && closed && c.waiting[0].Length < 0)
	}
	for len(c.waiting) > 0 {
		c.finish(false)
	}
	c.requests.close()
	r.close()
}

func (c *Conn) fail(err error) { c.Err = cmp.Or(c.Err, err) }

// notHTTP fails for a head that does not parse. The parser quotes it, which will not do for what was encrypted.
func (c *Conn) notHTTP(what string, at int64, err error) {
	if c.TLS != nil {
		c.fail(fmt.Errorf("the %s near byte %d is not HTTP/1", what, at))
		return
	}
	c.fail(fmt.Errorf("the %s near byte %d is not HTTP/1: %.100w", what, at, err))
}

func (c *Conn) newExchange(request *http.Request) *Exchange {
	e := &Exchange{Client: c.client, Server: c.server, Request: request, Began: c.now, Ended: c.now, Length: -1}
	c.asked = true
	if c.opened != 0 {
		e.Began, c.opened = min(c.opened, c.now), 0
	}
	return e
}

// answer gives an exchange its response, which has no body if it is empty, whatever its head says.
func (c *Conn) answer(e *Exchange, response *http.Response, empty bool) {
	e.Response, e.Answered, e.Ended = response, max(e.Began, c.now), max(e.Ended, c.now)
	e.Length = units.Bytes(response.ContentLength)
	if first, length, ok := contentRange(response); ok {
		e.Offset = first
		if e.Length < 0 {
			e.Length = length
		}
	} else if response.StatusCode == http.StatusOK && e.Length < 0 && e.Size > 0 {
		e.Length = e.Size
	}
	if empty {
		e.Length = 0
	}
	c.observer.Answered(e)
}

// finish ends the oldest exchange.
func (c *Conn) finish(complete bool) {
	e, r := c.waiting[0], &c.responses
	c.waiting[0], c.waiting = nil, c.waiting[1:]
	if r.inBody && r.body.framing == unseen {
		r.seeking, e.Estimated = true, !complete || e.Length < 0
	}
	r.inBody, e.Complete = false, complete
	c.observer.Ended(e)
	r.memory.drop(e)
}
