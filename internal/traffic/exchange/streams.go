package exchange

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	h2 "golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"testbed/internal/traffic/decrypt"
	"testbed/units"
)

// streams is the exchanges of an HTTP/2 connection.
type streams struct {
	*Conn
	parser *parser
	frames [2]frames
	open   map[uint32]*Exchange
}

func newStreams(c *Conn) *streams {
	memory := c.requests.memory
	if memory.parser == nil {
		memory.parser = &parser{}
		memory.parser.framer = h2.NewFramer(nil, memory.parser)
		// Its check of the order is for one direction of one connection, and refuses a long PUSH_PROMISE.
		memory.parser.framer.AllowIllegalReads = true
	}
	s := &streams{Conn: c, parser: memory.parser, open: map[uint32]*Exchange{}}
	s.frames[decrypt.Client].skip = int64(len(h2.ClientPreface))
	return s
}

// headerOf has the pseudo-headers too, under their own names, such as ":path".
func headerOf(fields []hpack.HeaderField) http.Header {
	header := make(http.Header, len(fields))
	for _, field := range fields {
		header.Add(field.Name, field.Value)
	}
	return header
}

// request takes a client's headers or trailers, or a server's promise to push.
func (s *streams) request(id uint32, fields []hpack.HeaderField) error {
	header := headerOf(fields)
	if header.Get(":method") == "" || s.open[id] != nil {
		return nil
	}
	if len(s.open) == mostWaiting {
		return fmt.Errorf("more than %d streams are open", mostWaiting)
	}
	request := &http.Request{
		Method: header.Get(":method"), Host: cmp.Or(header.Get(":authority"), header.Get("Host")),
		RequestURI: header.Get(":path"), Proto: "HTTP/2.0", ProtoMajor: 2, Header: header,
	}
	request.URL, _ = url.ParseRequestURI(request.RequestURI)
	if request.URL == nil {
		request.URL = &url.URL{Path: request.RequestURI}
	}
	s.open[id] = s.newExchange(request)
	s.observer.Asked(s.open[id])
	return nil
}

// respond takes an interim response, the final one, or its trailers.
func (s *streams) respond(id uint32, fields []hpack.HeaderField, last bool) error {
	if e := s.open[id]; e != nil && e.Response == nil {
		header := headerOf(fields)
		status, err := strconv.Atoi(header.Get(":status"))
		if err != nil || status < http.StatusContinue || status > 999 {
			return errors.New("its response has no status")
		}
		if status < http.StatusOK {
			return nil
		}
		response := &http.Response{
			StatusCode: status, Proto: "HTTP/2.0", ProtoMajor: 2, Header: header, ContentLength: -1, Request: e.Request,
		}
		if length, err := strconv.ParseUint(header.Get("Content-Length"), 10, 60); err == nil {
			response.ContentLength = int64(length)
		}
		empty := status == http.StatusNoContent || status == http.StatusNotModified
		s.answer(e, response, empty || e.Request.Method == http.MethodHead)
	}
	if last {
		s.end(id, true)
	}
	return nil
}

func (s *streams) arrive(id uint32, captured []byte, n int64) {
	e := s.open[id]
	if e == nil || e.Response == nil {
		return
	}
	s.requests.memory.keep(e, captured, n)
	e.Bytes += units.Bytes(n)
	e.Ended = max(e.Ended, s.now)
	s.observer.Arrived(e, units.Bytes(n))
}

// end ends an exchange. What comes for it after a reset is not counted, as the client does not take it.
func (s *streams) end(id uint32, byServer bool) {
	e := s.open[id]
	if e == nil {
		return
	}
	delete(s.open, id)
	if byServer {
		e.Ended = max(e.Ended, s.now)
	}
	// A client that has the whole length may leave before the mark that ends the stream.
	e.Complete = e.Response != nil && (e.Length < 0 && byServer || e.Length >= 0 && e.Bytes >= e.Length)
	s.observer.Ended(e)
	s.requests.memory.drop(e)
}

// goAway ends the streams that the other end opened, and that this one will not serve. A client's are odd.
func (s *streams) goAway(from decrypt.End, last uint32) {
	s.endAll(func(id uint32) bool { return id > last && id%2 == uint32(from) })
}

func (s *streams) endAll(over func(id uint32) bool) {
	for _, id := range slices.Sorted(maps.Keys(s.open)) {
		if over(id) {
			s.end(id, false)
		}
	}
}
