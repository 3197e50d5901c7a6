package exchange

import (
	"bufio"
	"bytes"
	"errors"
	"slices"
)

// longestHead is far above any real message head.
const longestHead = 64 << 10

// ErrHeadCut is in the error of a connection on which the head of a message was not captured whole.
var ErrHeadCut = errors.New("was not captured whole")

var methods = []string{
	"GET /", "GET http", "HEAD /", "HEAD http", "POST /", "POST http",
	"PUT /", "DELETE /", "OPTIONS ", "PATCH /", "CONNECT ",
}

// OpensRequest reports whether a payload starts as an HTTP/1 request does.
func OpensRequest(payload []byte) bool {
	return slices.ContainsFunc(methods, func(method string) bool {
		return len(payload) >= len(method) && string(payload[:len(method)]) == method
	})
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
	// decrypted counts what TLS has given, by which positions then go.
	decrypted int64
}

// readHead adds a chunk to the head, and returns the head once it is whole or can get no longer.
// A head that is cut has only its whole lines, and is followed by seeking.
func (s *side) readHead(data chunk) (head []byte, cut bool, rest chunk) {
	if s.seeking && !s.opens(data.captured) {
		return nil, false, chunk{}
	}
	s.seeking = false
	if len(s.head) == 0 {
		// Blank lines may stand between messages.
		data = data.skip(int64(len(data.captured) - len(bytes.TrimLeft(data.captured, "\r\n"))))
	}
	if data.length == 0 {
		return nil, false, data
	}
	had, text := len(s.head), data.captured[:min(len(data.captured), longestHead)]
	if had > 0 {
		text = append(s.head, text...) //nolint:gocritic // The head takes it below, unless it is whole.
	}
	s.head = nil
	if length := headLength(text, max(had-2, 0)); length > 0 {
		return text[:length], false, data.skip(int64(length - had))
	}
	if had == 0 {
		text = bytes.Clone(text)
	}
	if int64(len(data.captured)) == data.length && len(text) < longestHead && text[0] >= 'A' && text[0] <= 'Z' {
		s.head = text
		return nil, false, chunk{}
	}
	s.seeking = true
	return append(text[:bytes.LastIndexByte(text, '\n')+1], "\r\n"...), true, data.skip(int64(len(text) - had))
}

// headLength finds the blank line that ends a head, or returns 0. Some servers leave out the carriage returns.
func headLength(text []byte, from int) int {
	for {
		i := bytes.IndexByte(text[from:], '\n')
		if i < 0 {
			return 0
		}
		from += i + 1
		if bytes.HasPrefix(text[from:], []byte("\r\n")) {
			return from + 2
		} else if from < len(text) && text[from] == '\n' {
			return from + 1
		}
	}
}

// headReader is a head as net/http wants it, in a buffer that just fits.
func headReader(head []byte) *bufio.Reader {
	return bufio.NewReaderSize(bytes.NewReader(head), len(head))
}
