// Package packets reads TCP segments from capture files, merged in order of time.
package packets

import (
	"container/heap"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"testbed/internal/wire"
)

// Segment is one TCP packet as one capture saw it.
type Segment struct {
	// Time is in nanoseconds since 1970.
	Time int64
	// File indexes the paths given to Merge.
	File               int
	From, To           netip.AddrPort
	Seq, Ack           uint32
	SYN, ACK, FIN, RST bool
	// Datagram is set for a multicast's UDP packet, which has only addresses and a payload.
	Datagram bool
	// ID tells a retransmission from the original.
	ID uint16
	// Length is the size of the payload on the wire, and Payload is as much of it as was captured.
	Length  int
	Payload []byte
}

// File is the account of one capture.
type File struct {
	Packets int64
	// Err says why the file was not read to its end.
	Err error
}

// source is an open capture, and its next segment.
type source struct {
	*File
	reader   *pcapgo.NgReader
	ethernet layers.Ethernet
	ip       layers.IPv4
	tcp      layers.TCP
	next     Segment
}

// Merge hands every segment to each, which must not keep it. A damaged file gives what was readable.
func Merge(paths []string, each func(*Segment)) []File {
	files := make([]File, len(paths))
	var open byTime
	for i, path := range paths {
		f, err := os.Open(path)
		if err != nil {
			files[i].Err = err
			continue
		}
		defer f.Close()
		s := &source{File: &files[i], next: Segment{File: i}}
		if s.reader, s.Err = pcapgo.NewNgReader(f, pcapgo.NgReaderOptions{}); s.Err == nil && s.advance() {
			open = append(open, s)
		}
	}
	for heap.Init(&open); len(open) > 0; {
		each(&open[0].next)
		if open[0].advance() {
			heap.Fix(&open, 0)
		} else {
			heap.Pop(&open)
		}
	}
	return files
}

func (s *source) advance() (ok bool) {
	// The reader trusts a file's fields, and a damaged one can make it panic.
	defer func() {
		if cause := recover(); cause != nil {
			s.Err = fmt.Errorf("damaged after packet %d: %v", s.Packets, cause)
		}
	}()
	for {
		data, info, err := s.reader.ZeroCopyReadPacketData()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				s.Err = fmt.Errorf("damaged after packet %d: %w", s.Packets, err)
			}
			return false
		}
		s.Packets++
		if s.decode(data) {
			s.next.Time = info.Timestamp.UnixNano()
			return true
		}
	}
}

func (s *source) decode(data []byte) bool {
	ignore := gopacket.NilDecodeFeedback
	if s.ethernet.DecodeFromBytes(data, ignore) != nil || s.ethernet.EthernetType != layers.EthernetTypeIPv4 ||
		s.ip.DecodeFromBytes(s.ethernet.Payload, ignore) != nil {
		return false
	}
	if s.ip.Protocol == layers.IPProtocolUDP && s.ip.DstIP.IsMulticast() {
		return s.decodeDatagram()
	}
	if s.ip.Protocol != layers.IPProtocolTCP || s.tcp.DecodeFromBytes(s.ip.Payload, ignore) != nil {
		return false
	}
	ip, tcp, n := &s.ip, &s.tcp, &s.next
	n.Datagram = false
	n.From = netip.AddrPortFrom(netip.AddrFrom4([4]byte(ip.SrcIP)), uint16(tcp.SrcPort))
	n.To = netip.AddrPortFrom(netip.AddrFrom4([4]byte(ip.DstIP)), uint16(tcp.DstPort))
	n.Seq, n.Ack, n.ID = tcp.Seq, tcp.Ack, ip.Id
	n.SYN, n.ACK, n.FIN, n.RST = tcp.SYN, tcp.ACK, tcp.FIN, tcp.RST
	n.Length, n.Payload = int(ip.Length)-len(ip.Contents)-len(tcp.Contents), tcp.Payload
	return n.Length >= len(n.Payload)
}

func (s *source) decodeDatagram() bool {
	var udp layers.UDP
	if udp.DecodeFromBytes(s.ip.Payload, gopacket.NilDecodeFeedback) != nil || udp.DstPort != wire.MulticastPort {
		return false
	}
	s.next = Segment{
		File: s.next.File, Datagram: true, Length: int(udp.Length) - len(udp.Contents), Payload: udp.Payload,
		From: netip.AddrPortFrom(netip.AddrFrom4([4]byte(s.ip.SrcIP)), uint16(udp.SrcPort)),
		To:   netip.AddrPortFrom(netip.AddrFrom4([4]byte(s.ip.DstIP)), uint16(udp.DstPort)),
	}
	return s.next.Length >= len(udp.Payload)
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
