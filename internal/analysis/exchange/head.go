package exchange

import (
	"bufio"
	"bytes"
	"errors"
	"sync"
)

// longestHead is far above any real message head.
const longestHead = 64 << 10

// ErrHeadCut is in the error of a connection on which the head of a message was not captured whole.
var ErrHeadCut = errors.New("was not captured whole")

var methods = []string{"GET /", "GET http", "HEAD /", "HEAD http", "POST /", "POST http", "PUT /", "DELETE /", "OPTIONS ", "PATCH /", "CONNECT "}

// OpensRequest reports whether a payload starts as an HTTP/1 request does.
func OpensRequest(payload []byte) bool {
	for _, method := range methods {
		if len(payload) >= len(method) && string(payload[:len(method)]) == method {
			return true
		}
	}
	return false
}

// OpensResponse reports whether a payload starts as an HTTP/1 response does.
func OpensResponse(payload []byte) bool { return bytes.HasPrefix(payload, []byte("HTTP/1.")) }

// side is one direction of a connection, cut into messages.
type side struct {
	stream
	opens func(payload []byte) bool
	head  []byte
	// inBody is set between a head and the end of its body.
	inBody bool
	body   body
	// seeking is set when the place in the stream is lost, until a packet opens a message.
	seeking bool
}

// readHead adds a chunk to the head, and returns the head once it is whole or can get no longer.
// A head that is cut has only its whole lines, and is followed by seeking.
func (s *side) readHead(data chunk) (head []byte, cut bool, rest chunk) {
	if s.seeking && !s.opens(data.captured) {
		return nil, false, chunk{}
	}
	if s.seeking = false; len(s.head) == 0 {
		// Blank lines may stand between messages.
		if data = data.skip(int64(len(data.captured) - len(bytes.TrimLeft(data.captured, "\r\n")))); data.length == 0 {
			return nil, false, data
		}
	}
	had, text := len(s.head), data.captured[:min(len(data.captured), longestHead)]
	if had > 0 {
		text = append(s.head, text...) //nolint:gocritic // The head takes it below, unless it is whole.
	}
	s.head = nil
	if length := headLength(text, max(had-2, 0)); length > 0 {
		return text[:length], false, data.skip(int64(length - had))
	}
	if int64(len(data.captured)) == data.length && len(text) < longestHead && text[0] >= 'A' && text[0] <= 'Z' {
		if s.head = text; had == 0 {
			s.head = bytes.Clone(text)
		}
		return nil, false, chunk{}
	}
	s.seeking = true
	return append(bytes.Clone(text[:bytes.LastIndexByte(text, '\n')+1]), "\r\n"...), true, data.skip(int64(len(text) - had))
}

// headLength finds the blank line that ends a head, or returns 0. Some servers leave out the carriage returns.
func headLength(text []byte, from int) int {
	for {
		i := bytes.IndexByte(text[from:], '\n')
		if i < 0 {
			return 0
		}
		if from += i + 1; bytes.HasPrefix(text[from:], []byte("\r\n")) {
			return from + 2
		} else if from < len(text) && text[from] == '\n' {
			return from + 1
		}
	}
}

// headReader spares net/http a new buffer for each message.
type headReader struct {
	text     bytes.Reader
	buffered *bufio.Reader
}

var headReaders = sync.Pool{New: func() any { return &headReader{buffered: bufio.NewReader(nil)} }}

func parse[Message any](head []byte, read func(*bufio.Reader) (Message, error)) (Message, error) {
	r := headReaders.Get().(*headReader)
	defer headReaders.Put(r)
	r.text.Reset(head)
	r.buffered.Reset(&r.text)
	return read(r.buffered)
}
