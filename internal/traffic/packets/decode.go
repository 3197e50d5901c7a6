package packets

import (
	"cmp"
	"encoding/binary"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// decoder turns frames into packets, and counts those that give none. Its layers serve for one frame after another.
type decoder struct {
	*File
	next      Packet
	ethernet  layers.Ethernet
	vlan      layers.Dot1Q
	ip4       layers.IPv4
	ip6       layers.IPv6
	extension layers.IPv6ExtensionSkipper
	tcp       layers.TCP
	udp       layers.UDP
	// padded has room for the longest TCP header.
	padded [60]byte
}

var noFeedback = gopacket.NilDecodeFeedback

// decode fills in the next packet, and reports whether the frame held one.
func (d *decoder) decode(f *frame) bool {
	// Some systems wrote their own numbers for raw IP.
	const rawOfBSD, rawOfOpenBSD = 12, 14
	// The layers know only what was captured, so lengths on the wire are worked out from what was not.
	cut := max(f.length-len(f.data), 0)
	switch f.link {
	case layers.LinkTypeEthernet:
		if d.ethernet.DecodeFromBytes(f.data, noFeedback) != nil {
			return d.malformed()
		}
		return d.decodeEtherType(d.ethernet.EthernetType, d.ethernet.Payload, cut)
	case layers.LinkTypeLinuxSLL:
		return d.decodeCooked(f.data, 14, 16, cut)
	case layers.LinkTypeLinuxSLL2:
		return d.decodeCooked(f.data, 0, 20, cut)
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, rawOfBSD, rawOfOpenBSD:
		return d.decodeIP(f.data, cut)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		// The address family differs from system to system, and the IP version says the same.
		return d.decodeIP(f.data[min(4, len(f.data)):], cut)
	}
	d.UnknownLinks[int(f.link)]++
	return false
}

func (d *decoder) malformed() bool {
	d.Malformed++
	return false
}

// decodeCooked does without the layers for Linux's headers, which refuse the long addresses of tunnels and InfiniBand.
func (d *decoder) decodeCooked(data []byte, typeAt, header, cut int) bool {
	if len(data) < header {
		return d.malformed()
	}
	return d.decodeEtherType(layers.EthernetType(binary.BigEndian.Uint16(data[typeAt:])), data[header:], cut)
}

func (d *decoder) decodeEtherType(kind layers.EthernetType, data []byte, cut int) bool {
	const oldQinQ, pppoeHeader = 0x9100, 8
	for kind == layers.EthernetTypeDot1Q || kind == layers.EthernetTypeQinQ || kind == oldQinQ {
		if d.vlan.DecodeFromBytes(data, noFeedback) != nil {
			return d.malformed()
		}
		kind, data = d.vlan.Type, d.vlan.Payload
	}
	if kind == layers.EthernetTypePPPoESession && len(data) >= pppoeHeader {
		// PPPoE's layer cannot be reused, and refuses a packet that was cut.
		ppp := layers.PPPType(binary.BigEndian.Uint16(data[pppoeHeader-2:]))
		return (ppp == layers.PPPTypeIPv4 || ppp == layers.PPPTypeIPv6) && d.decodeIP(data[pppoeHeader:], cut)
	}
	return (kind == layers.EthernetTypeIPv4 || kind == layers.EthernetTypeIPv6) && d.decodeIP(data, cut)
}

func (d *decoder) decodeIP(data []byte, cut int) bool {
	if len(data) >= ip6Header && data[0]>>4 == 6 {
		return d.decodeIPv6(data, cut)
	}
	ip := &d.ip4
	if ip.DecodeFromBytes(data, noFeedback) != nil || ip.Version != 4 {
		return d.malformed()
	}
	if ip.FragOffset != 0 {
		d.Fragments++
		return false
	}
	// The IP length may be zero if a card is left to cut up the packet. The frame's length then counts,
	// and not the captured one that the layer puts in its place.
	length := cmp.Or(int(binary.BigEndian.Uint16(data[2:])), len(data)+cut)
	d.next.ID = ip.Id
	return d.decodeTransport(ip.Protocol, ip.SrcIP, ip.DstIP, ip.Payload, length-len(ip.Contents))
}

const ip6Header = 40

func (d *decoder) decodeIPv6(data []byte, cut int) bool {
	// The layer reads the fixed header, and only then objects to a length of zero or to the missing options.
	ip := &d.ip6
	_ = ip.DecodeFromBytes(data[:ip6Header], noFeedback)
	protocol, data := ip.NextHeader, data[ip6Header:]
	length := cmp.Or(int(ip.Length), len(data)+cut)
	data = data[:min(length, len(data))]
	for protocol == layers.IPProtocolIPv6HopByHop || protocol == layers.IPProtocolIPv6Routing ||
		protocol == layers.IPProtocolIPv6Destination || protocol == layers.IPProtocolIPv6Fragment {
		if d.extension.DecodeFromBytes(data, noFeedback) != nil {
			return d.malformed()
		}
		if protocol == layers.IPProtocolIPv6Fragment && binary.BigEndian.Uint16(data[2:])>>3 != 0 {
			d.Fragments++
			return false
		}
		protocol, data = d.extension.NextHeader, d.extension.Payload
		length -= len(d.extension.Contents)
	}
	d.next.ID = 0
	return d.decodeTransport(protocol, ip.SrcIP, ip.DstIP, data, length)
}

// decodeTransport reads what was kept of an IP payload that had a length on the wire.
func (d *decoder) decodeTransport(protocol layers.IPProtocol, source, destination, data []byte, length int) bool {
	from, _ := netip.AddrFromSlice(source)
	to, _ := netip.AddrFromSlice(destination)
	if protocol == layers.IPProtocolUDP {
		return d.decodeUDP(from, to, data, length)
	}
	return protocol == layers.IPProtocolTCP && d.decodeTCP(from, to, data, length)
}

func (d *decoder) decodeTCP(from, to netip.Addr, data []byte, length int) bool {
	// The layer wants a whole header, but what follows the flags need not have been kept.
	const upToFlags = 14
	tcp, p := &d.tcp, &d.next
	clear(d.padded[copy(d.padded[:], data):])
	err := tcp.DecodeFromBytes(d.padded[:], noFeedback)
	header := len(tcp.Contents)
	if err != nil || len(data) < upToFlags || header > length || length > longestFrame {
		return d.malformed()
	}
	p.From, p.To = netip.AddrPortFrom(from, uint16(tcp.SrcPort)), netip.AddrPortFrom(to, uint16(tcp.DstPort))
	p.Datagram, p.Seq, p.Ack = false, tcp.Seq, tcp.Ack
	p.SYN, p.ACK, p.FIN, p.RST = tcp.SYN, tcp.ACK, tcp.FIN, tcp.RST
	p.Length, p.Payload = length-header, data[min(header, len(data)):]
	return true
}

func (d *decoder) decodeUDP(from, to netip.Addr, data []byte, length int) bool {
	udp := &d.udp
	if udp.DecodeFromBytes(data, noFeedback) != nil {
		return d.malformed()
	}
	d.next = Packet{
		From: netip.AddrPortFrom(from, uint16(udp.SrcPort)), To: netip.AddrPortFrom(to, uint16(udp.DstPort)),
		Datagram: true, Length: length - len(udp.Contents), Payload: udp.Payload,
	}
	return true
}
