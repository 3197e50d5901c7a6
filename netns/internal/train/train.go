// Package train joins TCP segments that reach a node at the same instant into one packet, as a network
// card's receive offload does, and takes such a packet apart again. The kernel's work goes by the packet,
// so the delay line joins what is due together, and a capture records the frames that crossed the link.
package train

import (
	"bytes"
	"encoding/binary"
	"slices"

	"testbed/netns/topo"
)

// Longest is the most frames in a train. Longer ones would form only on a flooded link: they
// would flatter the measure of the host, and thin out ACKs more than the kernel does by itself.
const Longest = 4

// Openers begin the HTTP messages that a capture keeps whole. Their frames travel alone.
var Openers = []string{"GET ", "HTTP", "HEAD"}

// Offsets in an Ethernet frame that carries TCP in IPv4 with no IP options.
const (
	etherType   = 12
	ipStart     = 14
	ipLength    = ipStart + 2
	ipID        = ipStart + 4
	ipFragment  = ipStart + 6
	ipProtocol  = ipStart + 9
	ipChecksum  = ipStart + 10
	ipAddresses = ipStart + 12
	tcpStart    = ipStart + 20
	tcpSeq      = tcpStart + 4
	tcpAck      = tcpStart + 8
	tcpOffset   = tcpStart + 12
	tcpFlags    = tcpStart + 13
	tcpWindow   = tcpStart + 14
	tcpChecksum = tcpStart + 16
	tcpUrgent   = tcpStart + 18
	tcpOptions  = tcpStart + 20
)

const (
	fullFrame    = int(topo.Frame)
	tcp          = 6
	dontFragment = 0x4000
	ack, push    = 0x10, 0x08
)

var network = binary.BigEndian

// Headers is the length of a segment's Ethernet, IP and TCP headers.
func Headers(frame []byte) int { return tcpStart + int(frame[tcpOffset]>>4)*4 }

// plainData reports whether a frame is a TCP segment with a payload, and nothing else to say.
func plainData(frame []byte) bool {
	const plainIPv4 = "\x08\x00\x45"
	if len(frame) <= tcpOptions || string(frame[etherType:ipStart+1]) != plainIPv4 || frame[ipProtocol] != tcp ||
		network.Uint16(frame[ipFragment:]) != dontFragment || frame[tcpFlags]&^push != ack {
		return false
	}
	headers := Headers(frame)
	if headers < tcpOptions || headers >= len(frame) || int(network.Uint16(frame[ipLength:])) != len(frame)-ipStart {
		return false
	}
	opens := func(opener string) bool { return bytes.HasPrefix(frame[headers:], []byte(opener)) }
	return !slices.ContainsFunc(Openers, opens)
}

// Follows reports whether next can join a train that ends with last: all of its headers must follow from last's.
func Follows(last, next []byte) bool {
	if len(last) != fullFrame || !plainData(next) || !plainData(last) || last[tcpFlags] != ack {
		return false
	}
	same := func(from, to int) bool { return bytes.Equal(last[from:to], next[from:to]) }
	headers := Headers(next)
	return network.Uint32(next[tcpSeq:]) == network.Uint32(last[tcpSeq:])+uint32(fullFrame-headers) &&
		network.Uint16(next[ipID:]) == network.Uint16(last[ipID:])+1 &&
		same(0, ipLength) && same(ipFragment, ipChecksum) && same(ipAddresses, tcpSeq) &&
		same(tcpAck, tcpFlags) && same(tcpWindow, tcpChecksum) && same(tcpUrgent, headers)
}

// Offload is the virtio_net_hdr that tells a packet socket about a train. For a lone frame it is zero.
type Offload struct {
	flags, kind                                   uint8
	headers, segment, checksumStart, checksumPart uint16
}

// Join rewrites the headers of a train's first frame, to stand for a packet of that length that ends with last.
func Join(first, last []byte, length int) Offload {
	const needsChecksum, tcpInIPv4 = 1, 1
	first[tcpFlags] = last[tcpFlags]
	setLength(first, length)
	// If a router passes it on, the kernel completes each segment's checksum from that of the pseudo-header.
	network.PutUint16(first[tcpChecksum:], sum(first[ipAddresses:tcpStart], uint32(tcp+length-tcpStart)))
	headers := Headers(first)
	return Offload{
		flags: needsChecksum, kind: tcpInIPv4, headers: uint16(headers), segment: uint16(fullFrame - headers),
		checksumStart: tcpStart, checksumPart: tcpChecksum - tcpStart,
	}
}

// Is reports whether what a capture kept of a long packet is the headers of a train.
func Is(kept []byte) bool {
	return len(kept) >= tcpOptions && kept[ipProtocol] == tcp && len(kept) == Headers(kept) && kept[tcpFlags]&^push == ack
}

// Split calls each with the headers and the length of every frame in a train, given the train's. It overwrites them.
// All is as it was before Join but TCP's checksum, which nobody can verify without the payload.
func Split(headers []byte, length int, each func(headers []byte, length int)) {
	lastFlags, segment := headers[tcpFlags], fullFrame-len(headers)
	headers[tcpFlags] = ack
	for ; length > fullFrame; length -= segment {
		setLength(headers, fullFrame)
		each(headers, fullFrame)
		network.PutUint16(headers[ipID:], network.Uint16(headers[ipID:])+1)
		network.PutUint32(headers[tcpSeq:], network.Uint32(headers[tcpSeq:])+uint32(segment))
	}
	headers[tcpFlags] = lastFlags
	setLength(headers, length)
	each(headers, length)
}

// setLength completes the IP header of a frame of that length.
func setLength(frame []byte, length int) {
	network.PutUint16(frame[ipLength:], uint16(length-ipStart))
	network.PutUint16(frame[ipChecksum:], 0)
	network.PutUint16(frame[ipChecksum:], ^sum(frame[ipStart:tcpStart], 0))
}

// sum is the Internet checksum's, of an even number of bytes.
func sum(data []byte, total uint32) uint16 {
	for ; len(data) > 0; data = data[2:] {
		total += uint32(network.Uint16(data))
	}
	total = total>>16 + total&0xffff
	return uint16(total + total>>16)
}
