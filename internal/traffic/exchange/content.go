package exchange

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"

	"testbed/units"
)

const (
	// LongestKept bounds a body that is kept, as it was sent and once it is unpacked.
	LongestKept = 8 * units.MiB
	// mostKept bounds the bodies that the connections of a Memory keep at once.
	mostKept = 64 << 20
)

var (
	errNotWhole = errors.New("it was not captured whole")
	errTooLong  = fmt.Errorf("it is longer than %v", LongestKept)
)

// keep adds to a body the next n bytes, of which some may not have been captured.
func (m *Memory) keep(e *Exchange, captured []byte, n int64) {
	switch {
	case !e.Keep || e.bodyErr != nil:
		return
	case int64(len(captured)) < n:
		e.bodyErr = errNotWhole
	case units.Bytes(len(e.body))+units.Bytes(n) > LongestKept:
		e.bodyErr = errTooLong
	case int64(m.kept)+n > mostKept:
		e.bodyErr = errors.New("too many bodies were under way at once")
	default:
		e.body = append(e.body, captured[:n]...)
		m.kept += int(n)
		return
	}
	m.drop(e)
}

func (m *Memory) drop(e *Exchange) {
	m.kept -= len(e.body)
	e.body = nil
}

// Content is the body that Keep asked for, without chunk framing and Content-Encoding. Call it in Ended.
// The error says why there is none, as in "it was not captured whole".
func (e *Exchange) Content() ([]byte, error) {
	if e.bodyErr != nil {
		return nil, e.bodyErr
	}
	if !e.Keep || !e.Complete || e.Estimated {
		return nil, errNotWhole
	}
	coding := strings.ToLower(e.Response.Header.Get("Content-Encoding"))
	if coding == "" || coding == "identity" || len(e.body) == 0 {
		return e.body, nil
	}
	content, err := decode(coding, bytes.NewReader(e.body))
	if err != nil {
		return nil, fmt.Errorf("its Content-Encoding %.20q cannot be undone: %w", coding, err)
	}
	if units.Bytes(len(content)) > LongestKept {
		return nil, errTooLong
	}
	return content, nil
}

// decode reads up to one byte more than may be kept.
func decode(coding string, body io.Reader) ([]byte, error) {
	var err error
	switch coding {
	case "gzip", "x-gzip":
		body, err = gzip.NewReader(body)
	case "deflate":
		body, err = zlib.NewReader(body)
	case "br":
		body = brotli.NewReader(body)
	case "zstd":
		var decoder *zstd.Decoder
		window := zstd.WithDecoderMaxWindow(uint64(LongestKept))
		decoder, err = zstd.NewReader(body, zstd.WithDecoderConcurrency(1), window)
		if err == nil {
			defer decoder.Close()
		}
		body = decoder
	default:
		err = errors.ErrUnsupported
	}
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(body, int64(LongestKept)+1))
}
