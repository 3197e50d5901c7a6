// Package packets reads TCP packets from capture files, merged in order of time.
//
// It parses files and headers itself: pcapgo allocates whatever a damaged
// length asks for and skips a second link type in silence, and the few fields
// needed here are read several times faster than whole layers are decoded.
package packets

import (
	"container/heap"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"

	"testbed/internal/progress"
	"testbed/internal/unpack"
	"testbed/units"
)

// zstdWindow is what zstd's own command accepts unasked.
const zstdWindow = 128 * units.MiB

// Packet is one TCP packet as one capture saw it.
type Packet struct {
	// Time is in nanoseconds since 1970.
	Time int64
	// File indexes the paths given to Merge.
	File               int
	From, To           netip.AddrPort
	Seq, Ack           uint32
	SYN, ACK, FIN, RST bool
	// Datagram is set for a multicast's UDP packet, which has only addresses and a payload.
	Datagram bool
	// ID tells a retransmission from the original. IPv6 has none.
	ID uint16
	// Length is the size of the payload on the wire, and Payload is as much of it as was captured.
	Length  int
	Payload []byte
}

// File is the account of one capture.
type File struct {
	// Opened is set if the file began as a capture does.
	Opened  bool
	Packets int64
	// These count packets that gave no packet: those whose headers are cut short or
	// make no sense, later fragments, and UDP to or from port 443.
	Malformed, Fragments, QUIC int64
	// UnknownLinks counts the packets of each link type that cannot be read.
	UnknownLinks map[int]int64
	// Untimed counts the packets that were stored without a time, and Dropped those that the file says were not captured.
	Untimed, Dropped int64
	// Err says why the file was not read to its end.
	Err error
}

// pollEvery is how many packets of a file pass between two reports of progress.
const pollEvery = 1024

// merger is what the files of one Merge share.
type merger struct {
	stage   *progress.Stage
	streams []*unpack.File
}

// report tells the share of the stored bytes that has been read. With a pipe among the files it is unknown.
func (m *merger) report() {
	var done, total int64
	for _, f := range m.streams {
		read, size := f.Progress()
		if size == 0 {
			return
		}
		done, total = done+read, total+size
	}
	m.stage.Set(done, total)
}

// source is an open capture, and its next packet.
type source struct {
	*File
	format format
	frame  frame
	next   Packet
}

// Merge hands every packet to each, which must not keep it. A damaged file gives what was readable.
// A file is pcap or pcapng, may be compressed, and is standard input if its path is "-".
// It reports its progress to the context, and stops early if that ends.
func Merge(ctx context.Context, paths []string, each func(*Packet)) []File {
	files := make([]File, len(paths))
	m := &merger{stage: progress.Begin(ctx, "analysing")}
	defer m.stage.End()
	var open byTime
	for i, path := range paths {
		f, err := unpack.Open(path, zstdWindow)
		if err != nil {
			files[i].Err = err
			continue
		}
		defer f.Close()
		m.streams = append(m.streams, f)
		s := &source{File: &files[i], next: Packet{File: i}}
		if s.format, err = openFormat(&input{Reader: f.Reader}, s.File); err != nil {
			s.Err = fmt.Errorf("%s: %w", f.Name, err)
		} else if s.Opened = true; s.advance(ctx, m) {
			open = append(open, s)
		}
	}
	heap.Init(&open)
	for len(open) > 0 && ctx.Err() == nil {
		each(&open[0].next)
		if !open[0].advance(ctx, m) {
			heap.Pop(&open)
		} else if len(open) > 1 {
			heap.Fix(&open, 0)
		}
	}
	return files
}

func (s *source) advance(ctx context.Context, m *merger) bool {
	for {
		if err := s.format.read(&s.frame); err != nil {
			if !errors.Is(err, io.EOF) {
				s.Err = fmt.Errorf("damaged after packet %d: %w", s.Packets, err)
			}
			return false
		}
		s.Packets++
		if s.Packets%pollEvery == 0 {
			m.report()
			if ctx.Err() != nil {
				return false
			}
		}
		if s.decode() {
			s.next.Time = s.frame.time
			return true
		}
	}
}

type byTime []*source

func (h byTime) Len() int           { return len(h) }
func (h byTime) Less(i, j int) bool { return h[i].next.Time < h[j].next.Time }
func (h byTime) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *byTime) Push(s any)        { *h = append(*h, s.(*source)) }

func (h *byTime) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
