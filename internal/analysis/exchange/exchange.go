// Package exchange follows the HTTP requests and responses of one TCP
// connection, as its client saw them. It needs each message's head, and of the
// body only the packets' headers.
package exchange

import (
	"bufio"
	"bytes"
	"fmt"
	"net/http"
	"net/netip"

	"testbed/internal/analysis/packets"
	"testbed/units"
)

// longestHead is far above any real message head.
const longestHead = 64 << 10

// Exchange is a request and its response. Times are those of packets.
type Exchange struct {
	Request *http.Request
	// Began is the first packet: the connection's SYN, for its first request.
	Began int64
	// Response is nil until its head has arrived.
	Response *http.Response
	// Offset is where in the resource the body begins, and Bytes is how much has arrived in order.
	Offset, Bytes units.Bytes
	// Ended is when the last of those bytes arrived.
	Ended int64
}

// Observer is told of a connection's exchanges.
type Observer interface {
	Asked(*Exchange)
	// Arrived reports the last n of the exchange's Bytes.
	Arrived(e *Exchange, n units.Bytes)
	// Ended comes once for each exchange that was Asked, complete or not.
	Ended(*Exchange)
}

// Conn is one connection, from its first SYN.
type Conn struct {
	observer Observer
	client   netip.AddrPort
	opened   int64
	now      int64

	requests, responses stream
	requestHead         []byte
	responseHead        []byte
	// requestBody and responseBody are the bytes to come of the current bodies.
	requestBody, responseBody int64
	waiting                   []*Exchange
	asked                     int
	reset                     bool

	// Err says why the connection could not be followed to its end.
	Err error
}

// Open starts to follow the connection that a SYN opens. Feed it that SYN too.
func Open(syn *packets.Segment, o Observer) *Conn {
	return &Conn{observer: o, client: syn.From, opened: syn.Time}
}

// Feed takes the connection's next packet, in either direction.
func (c *Conn) Feed(seg *packets.Segment) {
	c.now = seg.Time
	switch {
	case seg.RST:
		c.reset = true
	case seg.From == c.client:
		c.requests.add(seg, c.readRequests)
	default:
		c.responses.add(seg, c.readResponses)
	}
}

// Over reports whether no more data can come.
func (c *Conn) Over() bool { return c.reset || c.responses.finished() }

// Close ends the exchanges that are still open.
func (c *Conn) Close() {
	for len(c.waiting) > 0 {
		c.finish()
	}
}

func (c *Conn) finish() {
	e := c.waiting[0]
	c.waiting = c.waiting[1:]
	c.observer.Ended(e)
}

// readHead adds a chunk to a head. Once the head is whole, it returns a reader of it and the rest of the chunk.
func (c *Conn) readHead(head *[]byte, data chunk) (whole *bufio.Reader, rest chunk) {
	had := len(*head)
	*head = append(*head, data.captured...)
	searchFrom := max(had-3, 0)
	if at := bytes.Index((*head)[searchFrom:], []byte("\r\n\r\n")); at >= 0 {
		length := searchFrom + at + 4
		whole, *head = bufio.NewReaderSize(bytes.NewReader((*head)[:length]), length), (*head)[:0]
		return whole, data.from(data.start + int64(length-had))
	}
	if int64(len(data.captured)) < data.length || len(*head) > longestHead {
		c.Err = fmt.Errorf("the head of a message at byte %d was not captured whole", data.start-int64(had))
	}
	return nil, chunk{}
}

func (c *Conn) readRequests(data chunk) {
	for data.length > 0 && c.Err == nil {
		if c.requestBody > 0 {
			n := min(c.requestBody, data.length)
			c.requestBody, data = c.requestBody-n, data.from(data.start+n)
			continue
		}
		var head *bufio.Reader
		if head, data = c.readHead(&c.requestHead, data); head == nil {
			return
		}
		e := &Exchange{Began: c.now, Ended: c.now}
		if e.Request, c.Err = http.ReadRequest(head); c.Err != nil {
			return
		}
		if c.asked++; c.asked == 1 {
			e.Began = c.opened
		}
		c.requestBody, c.waiting = e.Request.ContentLength, append(c.waiting, e)
		c.observer.Asked(e)
	}
}

func (c *Conn) readResponses(data chunk) {
	for data.length > 0 && c.Err == nil {
		if len(c.waiting) == 0 {
			c.Err = fmt.Errorf("a response at byte %d has no request", data.start)
			return
		}
		e := c.waiting[0]
		if e.Response == nil {
			var head *bufio.Reader
			if head, data = c.readHead(&c.responseHead, data); head == nil || !c.startResponse(e, head) {
				continue
			}
		}
		if n := min(c.responseBody, data.length); n > 0 {
			c.responseBody, data = c.responseBody-n, data.from(data.start+n)
			e.Bytes, e.Ended = e.Bytes+units.Bytes(n), c.now
			c.observer.Arrived(e, units.Bytes(n))
		}
		if c.responseBody == 0 {
			c.finish()
		}
	}
}

// startResponse reads a response's head, and reports whether it is the final one.
func (c *Conn) startResponse(e *Exchange, head *bufio.Reader) bool {
	response, err := http.ReadResponse(head, e.Request) //nolint:bodyclose // The body is counted, never read.
	if c.Err = err; err != nil || response.StatusCode < http.StatusOK {
		return false
	}
	e.Response, c.responseBody = response, response.ContentLength
	if response.Body == http.NoBody {
		c.responseBody = 0
	} else if response.ContentLength < 0 {
		c.Err = fmt.Errorf("the response to %q has no Content-Length", e.Request.URL.Path)
		return false
	}
	if response.StatusCode == http.StatusPartialContent {
		_, c.Err = fmt.Sscanf(response.Header.Get("Content-Range"), "bytes %d-", (*int64)(&e.Offset))
	}
	return c.Err == nil
}
