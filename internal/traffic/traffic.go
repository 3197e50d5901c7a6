// Package traffic follows the connections in captures that were made anywhere, and the HTTP in them.
// Its memory grows with what is open at once, not with the captures' length.
package traffic

import (
	"context"
	"errors"
	"fmt"
	"time"

	"testbed/internal/fault"
	"testbed/internal/traffic/exchange"
	"testbed/internal/traffic/packets"
	"testbed/internal/unpack"
)

// Options is what packets cannot tell.
type Options struct {
	// KeyLogs are files of TLS secrets, as programs write them to SSLKEYLOGFILE.
	KeyLogs []string
	// Opened has, by path, the files that the caller has opened and not read, since a pipe opens only once.
	Opened map[string]*unpack.File
}

// Observer is told what the captures show, in the order of their packets. Times are nanoseconds since 1970.
// The exchanges of one connection may interleave.
type Observer interface {
	// Began comes before all else, with the time of the first packet that is followed.
	Began(first int64)
	exchange.Observer
	// Closed comes after the connection's exchanges have ended.
	Closed(*Connection)
}

// Summary is the captures as a whole.
type Summary struct {
	Packets int64
	// Start is zero if no packet was followed.
	Start       time.Time
	Duration    time.Duration
	Connections int
	// Warnings say what the captures could not show.
	Warnings []string
}

// reading is one pass over the captures.
type reading struct {
	observer Observer
	// open is the connections that may still have packets to come, and lingering those that have ended, oldest first.
	open      map[ends]*connection
	recent    [256]*connection // by the low byte of the higher port, which spares most packets the map
	lingering []*connection
	opened    int
	memory    exchange.Memory
	// These are times of packets. At swept, silent QUIC flows were last closed.
	first, last, swept int64
	begun              bool
	doubts             doubts
}

// IsCapture reports whether a file's first bytes, once unpacked, are those of pcap or pcapng. Four are enough.
func IsCapture(head []byte) bool { return packets.OpensCapture(head) }

// Read reads captures, merged by time. It fails only if one is no capture at all, or a decompression bomb,
// or if a key log cannot be read, or the context ends.
func Read(ctx context.Context, paths []string, o Options, observer Observer) (*Summary, error) {
	keys, err := newKeyring(ctx, o.KeyLogs, paths)
	if err != nil {
		return nil, err
	}
	s := &reading{observer: observer, open: map[ends]*connection{}, memory: exchange.Memory{Keys: &keys.Keys}}
	s.doubts.opaque = map[string]tally{}
	files := packets.MergeWith(ctx, paths, packets.Extras{Opened: o.Opened, Secrets: keys.readBlock}, s.take)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	s.closeAll(func(*connection) bool { return true })
	summary := &Summary{Duration: time.Duration(s.last - s.first), Connections: s.opened}
	if s.begun {
		summary.Start = time.Unix(0, s.first).UTC()
	}
	for i, file := range files {
		if !file.Opened {
			return nil, fault.Input(file.Err)
		} else if errors.Is(file.Err, unpack.ErrBomb) {
			return nil, fault.Input(fmt.Errorf("%s: %w", paths[i], errors.Unwrap(file.Err)))
		}
		summary.Packets += file.Packets
		summary.warnOfFile(paths[i], file)
	}
	keys.explain(summary)
	s.doubts.explain(summary)
	return summary, nil
}

func (s *reading) take(p *packets.Packet) {
	if p.Datagram && s.open[endsOf(p)] == nil && !opensQUIC(p) {
		return
	}
	if !s.begun {
		s.begun, s.first = true, p.Time
		s.observer.Began(p.Time)
	}
	s.last = max(s.last, p.Time)
	if p.Datagram && s.last-s.swept > int64(quicIdle) {
		s.swept = s.last
		s.closeAll(func(c *connection) bool { return c.quic != nil && p.Time-c.last > int64(quicIdle) })
	}
	if c := s.find(p); c != nil {
		c.take(p)
	}
}
