package exchange

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"testbed/units"
)

// mostWaiting is far more requests than any client pipelines. More pile up only if responses are not being captured.
const mostWaiting = 1024

func (c *Conn) readRequests(data chunk) {
	for r := &c.requests; data.length > 0 && c.carries == http1; {
		if r.inBody {
			_, data = r.body.take(data)
			if r.body.framing == unseen || r.body.done {
				r.inBody, r.seeking = false, !r.body.done
			}
			continue
		}
		head, cut, rest := r.readHead(data)
		if head == nil {
			return
		}
		if cut {
			c.fail(fmt.Errorf("the head of a request near byte %d %w", data.start, ErrHeadCut))
		}
		request, err := http.ReadRequest(headReader(head))
		if err != nil {
			c.notHTTP("request", data.start, err)
			r.seeking = true
			return
		}
		c.ask(request)
		if cut {
			return
		}
		data, r.inBody, r.body = rest, request.ContentLength != 0, body{left: request.ContentLength}
		if request.ContentLength < 0 {
			r.body = body{framing: chunked}
		}
	}
}

func (c *Conn) ask(request *http.Request) {
	// A client that asks again has had all that it wanted.
	if r := &c.responses; r.inBody && r.body.framing == unseen {
		c.finish(c.waiting[0].Length < 0)
	} else if len(c.waiting) == mostWaiting {
		r.seeking = true
		c.finish(false)
	}
	e := c.newExchange(request)
	e.after = c.responses.acked
	if c.TLS != nil {
		e.after = c.responses.decrypted
	}
	c.waiting = append(c.waiting, e)
	c.observer.Asked(e)
}

func (c *Conn) readResponses(data chunk) {
	for r := &c.responses; data.length > 0 && c.carries == http1; {
		if r.inBody && r.body.framing == unseen && OpensResponse(data.captured) {
			c.finish(c.waiting[0].Length < 0)
		}
		if r.inBody {
			data = c.readBody(c.waiting[0], data)
		} else {
			data = c.readResponseHead(data)
		}
	}
}

func (c *Conn) readBody(e *Exchange, data chunk) (rest chunk) {
	r := &c.responses
	if e.Length >= 0 {
		// With a length to stop at, no allowance is made for framing, lest the count fall short.
		r.body.chunkSize = 0
	}
	content, rest := r.body.take(data)
	n := units.Bytes(content)
	if r.body.framing == unseen && e.Length >= 0 && e.Bytes+n >= e.Length {
		n, r.body.done = e.Length-e.Bytes, true
	}
	if r.body.malformed {
		c.fail(fmt.Errorf("the chunk near byte %d has no size", data.start))
	}
	e.Ended = max(e.Ended, c.now)
	r.ignoreContent(e, rest)
	if n > 0 {
		if r.body.framing == unseen {
			data.captured = nil
		}
		r.memory.keep(e, data.captured, int64(n))
		e.Bytes += n
		c.observer.Arrived(e, n)
	}
	if r.body.done {
		c.finish(true)
	}
	return rest
}

func (c *Conn) readResponseHead(data chunk) (rest chunk) {
	r, wasLost := &c.responses, c.responses.seeking
	head, cut, rest := r.readHead(data)
	if head == nil {
		return chunk{}
	}
	// A request that was followed by more of the responses, and then by another request, has had its answer.
	for wasLost && len(c.waiting) > 1 && c.waiting[0].after < c.waiting[1].after && c.waiting[1].after <= data.start {
		c.finish(false)
	}
	if cut {
		c.fail(fmt.Errorf("the head of a response near byte %d %w", data.start, ErrHeadCut))
	}
	request := &http.Request{URL: &url.URL{}}
	if len(c.waiting) > 0 {
		request = c.waiting[0].Request
	}
	response, err := http.ReadResponse(headReader(head), request) //nolint:bodyclose // The body is only counted.
	if err != nil {
		c.notHTTP("response", data.start, err)
		r.seeking = true
		if len(c.waiting) > 0 {
			c.finish(false)
		}
		return chunk{}
	}
	if response.StatusCode < http.StatusOK && response.StatusCode != http.StatusSwitchingProtocols {
		return rest
	}
	if len(c.waiting) == 0 {
		if !wasLost {
			c.fail(fmt.Errorf("a response near byte %d has no request", data.start))
		}
		c.ask(request)
	}
	e := c.waiting[0]
	c.startBody(e, response, cut)
	r.ignoreContent(e, rest)
	return rest
}

// ignoreContent spares the stream from copying the content to come, unless it is to be kept or decrypted.
func (s *side) ignoreContent(e *Exchange, rest chunk) {
	if (!e.Keep || e.bodyErr != nil) && s.decrypted == 0 {
		s.opaqueUntil = rest.start + s.body.left
	}
}

// startBody works out how the body will end. After a head that was cut, it is not known where the body starts.
func (c *Conn) startBody(e *Exchange, response *http.Response, cut bool) {
	r := &c.responses
	if response.StatusCode == http.StatusSwitchingProtocols {
		c.Tunnel, c.carries = true, lost
	} else if e.Request.Method == http.MethodConnect && response.StatusCode/100 == 2 {
		c.Tunnel, c.carries = true, inTunnel
	}
	r.body = body{}
	empty := c.carries != http1 || response.Body == http.NoBody || e.Request.Method == http.MethodHead
	c.answer(e, response, empty)
	switch {
	case empty:
		c.finish(true)
		return
	case cut:
		r.body.framing = unseen
	case len(response.TransferEncoding) > 0:
		r.body.framing = chunked
	case e.Length >= 0:
		r.body.left = int64(min(e.Length, untilClose/2))
	default:
		r.body.left = untilClose
	}
	r.inBody = true
}

// contentRange reads "bytes FIRST-LAST/SIZE". A response of several ranges has none, and its body counts as it is.
func contentRange(response *http.Response) (first, length units.Bytes, ok bool) {
	if response.StatusCode != http.StatusPartialContent {
		return 0, 0, false
	}
	span, _, _ := strings.Cut(strings.TrimPrefix(response.Header.Get("Content-Range"), "bytes "), "/")
	from, to, _ := strings.Cut(span, "-")
	start, startErr := strconv.ParseUint(from, 10, 60)
	last, lastErr := strconv.ParseUint(to, 10, 60)
	return units.Bytes(start), units.Bytes(last - start + 1), startErr == nil && lastErr == nil && last >= start
}
