package captured

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"hash/maphash"
	"io"
	"strings"

	"testbed/internal/traffic/exchange"
	"testbed/units"
)

// An MP4's index begins within its first bytes, and one of a day's segments has about this many.
const latestIndex, longestIndex = 64 * units.KiB, 512 * units.KiB

// Body is that of a manifest, or the start of a response that has an MP4's index.
type Body struct {
	// Request indexes the log's. AskedHost and AskedTarget are where the player began, before any redirect.
	Request                int
	AskedHost, AskedTarget string
	// Err says why there is no Content.
	Content []byte
	Err     error
	length  int
}

func (l *Log) mayHoldIndex(e *exchange.Exchange) bool {
	return l.indexed && e.Offset <= latestIndex && e.Length <= exchange.LongestKept
}

func (l *Log) keepBody(e *exchange.Exchange, r *role) {
	content, err := e.Content()
	request := &l.Requests[r.request]
	if r.manifest {
		if request.Size > request.Bytes && err == nil {
			content, err = nil, errors.New("only a range of it was fetched")
		}
		l.indexed = l.indexed || bytes.Contains(content, []byte("indexRange"))
	} else {
		content = content[:min(len(content), int(longestIndex))]
		if !bytes.Contains(content, []byte("sidx")) {
			return
		}
	}
	// Most players get the same as the one before.
	file, _, _ := strings.Cut(request.Target, "?")
	asked, _, _ := strings.Cut(r.target, "?")
	key, hash := r.host+asked+" "+file, maphash.Bytes(l.seed, content)
	if l.versions[key] == hash {
		return
	}
	l.versions[key] = hash
	l.texts.Add(content)
	l.bodies = append(l.bodies, Body{
		Request: r.request, AskedHost: r.host, AskedTarget: strings.Clone(asked), Err: err, length: len(content),
	})
}

// EachBody visits the bodies that were kept, in the order in which they came.
func (l *Log) EachBody(visit func(Body) error) error {
	texts, err := l.texts.Reader()
	if err != nil {
		return err
	}
	for _, body := range l.bodies {
		body.Content = make([]byte, body.length)
		if _, err := io.ReadFull(texts, body.Content); err != nil {
			return err
		}
		if err := visit(body); err != nil {
			return err
		}
	}
	return nil
}

// longestEntry bounds an arrival on disk. Most take 5 or 6 bytes.
const longestEntry = 3 * binary.MaxVarintLen64

func (l *Log) noteArrival(request int, at int64, n units.Bytes) {
	var buffer [longestEntry]byte
	entry := binary.AppendUvarint(buffer[:0], uint64(request))
	entry = binary.AppendUvarint(entry, uint64(n))
	entry = binary.AppendVarint(entry, at-l.lastArrival)
	l.lastArrival = at
	l.arrivals.Add(entry)
}

// EachArrival tells again, packet by packet, how the bodies of the Requests came. It stops if visit fails.
func (l *Log) EachArrival(visit func(request int, at int64, n units.Bytes) error) error {
	spooled, err := l.arrivals.Reader()
	if err != nil {
		return err
	}
	entries := bufio.NewReaderSize(spooled, 64<<10)
	var at int64
	for {
		entry, err := entries.Peek(longestEntry)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if len(entry) == 0 {
			return nil
		}
		request, first := binary.Uvarint(entry)
		n, second := binary.Uvarint(entry[first:])
		wait, third := binary.Varint(entry[first+second:])
		_, _ = entries.Discard(first + second + third) // They have been peeked at.
		at += wait
		if err := visit(int(request), at, units.Bytes(n)); err != nil {
			return err
		}
	}
}
