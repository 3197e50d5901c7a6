// Package packets reads TCP and UDP packets from capture files, merged in order of time.
//
// gopacket's layers decode the frames, but its pcapgo does not read the files. Its reader of pcapng buffers as
// much as a damaged length asks for, keeps every name record, and gets the time wrong where the unit is a second
// or a binary fraction of one. Its reader of pcap refuses the patched format, which is one more case here.
package packets

import (
	"container/heap"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"

	"testbed/internal/progress"
	"testbed/internal/unpack"
	"testbed/units"
)

// zstdWindow is what zstd's own command accepts unasked.
const zstdWindow = 128 * units.MiB

// Packet is one packet as one capture saw it.
type Packet struct {
	// Time is in nanoseconds since 1970.
	Time int64
	// File indexes the paths given to Merge.
	File               int
	From, To           netip.AddrPort
	Seq, Ack           uint32
	SYN, ACK, FIN, RST bool
	// Datagram is set for a UDP packet, which has only addresses and a payload.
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
	// make no sense, and later fragments.
	Malformed, Fragments int64
	// UnknownLinks counts the packets of each link type that cannot be read.
	UnknownLinks map[int]int64
	// Untimed counts the packets stored without a time, and Dropped those that the file says were not captured.
	Untimed, Dropped int64
	// Err says why the file was not read to its end.
	Err error
}

// source is an open capture, and its next packet.
type source struct {
	decoder
	index  int
	format format
	frame  frame
}

// Merge hands every packet to each, which runs on another goroutine and must not keep it.
// A damaged file gives what was readable.
// A file is pcap or pcapng, may be compressed, and is standard input if its path is "-".
// It reports its progress to the context, and stops early if that ends.
func Merge(ctx context.Context, paths []string, each func(*Packet)) []File {
	return MergeWith(ctx, paths, Extras{}, each)
}

// Extras is what only some callers of Merge need.
type Extras struct {
	// Opened has those of the paths that the caller has opened, to see what they are, and will close.
	Opened map[string]*unpack.File
	// Secrets is lent each TLS key log inside a pcapng file, after the packets before it and never during one.
	Secrets func(io.Reader)
}

// MergeWith is Merge with extras.
func MergeWith(ctx context.Context, paths []string, extras Extras, each func(*Packet)) []File {
	stage := progress.Begin(ctx, "analysing")
	defer stage.End()
	var streams []*unpack.File
	goOn := func() bool {
		stage.Set(unpack.Progress(streams...))
		return ctx.Err() == nil
	}
	relay := startRelay(ctx, each)
	defer relay.stop()
	var secrets func(io.Reader)
	if extras.Secrets != nil {
		secrets = func(log io.Reader) {
			relay.settle()
			extras.Secrets(log)
		}
	}
	files := make([]File, len(paths))
	var open byTime
	for i, path := range paths {
		var err error
		f := extras.Opened[path]
		if f == nil {
			f, err = unpack.Open(path, zstdWindow)
			if err != nil {
				files[i].Err = err
				continue
			}
			defer f.Close()
		}
		streams = append(streams, f)
		s := &source{decoder: decoder{File: &files[i]}, index: i}
		s.format, err = openFormat(&input{Reader: f.Reader, secrets: secrets}, s.File)
		if err != nil {
			s.Err = fmt.Errorf("%s: %w", f.Name, err)
			continue
		}
		s.Opened, s.UnknownLinks = true, map[int]int64{}
		if s.advance(goOn) {
			open = append(open, s)
		}
	}
	heap.Init(&open)
	for len(open) > 0 && ctx.Err() == nil {
		relay.add(&open[0].next)
		if !open[0].advance(goOn) {
			heap.Pop(&open)
		} else if len(open) > 1 {
			heap.Fix(&open, 0)
		}
	}
	return files
}

// Secrets lends out the TLS key logs inside those of the captures that can be read a second time.
// It leaves damage for Merge to report.
func Secrets(ctx context.Context, paths []string, secrets func(io.Reader)) {
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil || path == "-" || !info.Mode().IsRegular() {
			continue
		}
		f, err := unpack.Open(path, zstdWindow)
		if err != nil {
			continue
		}
		format, err := openFormat(&input{Reader: f.Reader, secrets: secrets}, &File{})
		for blocks, ok := format.(*pcapng); ok && err == nil && ctx.Err() == nil; {
			_, _, err = blocks.block()
		}
		f.Close()
	}
}

// advance finds the next packet. Now and then it asks whether to go on.
func (s *source) advance(goOn func() bool) bool {
	const askEvery = 1024
	for (s.Packets+1)%askEvery != 0 || goOn() {
		if err := s.format.read(&s.frame); err != nil {
			if !errors.Is(err, io.EOF) {
				s.Err = fmt.Errorf("damaged after packet %d: %w", s.Packets, err)
			}
			return false
		}
		s.Packets++
		if s.decode(&s.frame) {
			s.next.Time, s.next.File = s.frame.time, s.index
			return true
		}
	}
	return false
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
