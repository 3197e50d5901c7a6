package exchange

import (
	"bytes"
	"math"
	"strconv"
)

// framing is how the end of a body is told.
type framing uint8

const (
	// counted bodies have a length. One that ends with the connection has the greatest there is.
	counted framing = iota
	chunked
	// unseen framing was not captured. The body is taken to go on until something shows that it has ended.
	unseen
)

const (
	untilClose  = math.MaxInt64 / 2
	longestLine = 8 << 10
	lineEnd     = int64(len("\r\n"))
)

// body counts the bytes of a message's content, without its framing.
type body struct {
	framing framing
	// left is the content to come, of the whole or of the current chunk, and padding the line end after that chunk.
	left, padding int64
	// line gathers a chunk's size or a trailer.
	line      []byte
	inTrailer bool
	done      bool
	// chunkSize is the last that was read, and unseenBytes what has passed since the framing was lost.
	chunkSize, unseenBytes int64
	malformed              bool
}

// take consumes some of the data, and says how much of that was content.
func (b *body) take(data chunk) (content int64, rest chunk) {
	switch {
	case b.framing == unseen:
		content = b.estimate(b.unseenBytes+data.length) - b.estimate(b.unseenBytes)
		b.unseenBytes += data.length
		return content, data.skip(data.length)
	case b.left > 0:
		content = min(b.left, data.length)
		b.left -= content
		b.done = b.left == 0 && b.framing == counted
		return content, data.skip(content)
	case b.padding > 0:
		n := min(b.padding, data.length)
		b.padding -= n
		return 0, data.skip(n)
	}
	return 0, b.readLine(data)
}

// estimate is the content among bytes whose chunks are like the last one seen.
func (b *body) estimate(wire int64) int64 {
	if b.chunkSize == 0 {
		return wire
	}
	overhead := int64(len(strconv.FormatInt(b.chunkSize, 16))) + 2*lineEnd
	return wire - wire/(b.chunkSize+overhead)*overhead
}

func (b *body) readLine(data chunk) (rest chunk) {
	line, _, whole := bytes.Cut(data.captured, []byte("\n"))
	if len(b.line)+len(line) > longestLine || !whole && int64(len(line)) < data.length {
		b.framing = unseen
		return data
	}
	b.line = append(b.line, line...)
	if !whole {
		return data.skip(data.length)
	}
	digits, _, _ := bytes.Cut(b.line, []byte(";"))
	digits, b.line = bytes.TrimSpace(digits), b.line[:0]
	if b.inTrailer {
		b.done = len(digits) == 0
	} else if size, err := strconv.ParseUint(string(digits), 16, 60); err != nil {
		b.framing, b.malformed = unseen, true
	} else if size == 0 {
		b.inTrailer = true
	} else {
		b.left, b.padding, b.chunkSize = int64(size), lineEnd, int64(size)
	}
	return data.skip(int64(len(line)) + 1)
}
