package packets

import (
	"encoding/binary"
	"net/netip"

	"testbed/internal/wire"
)

// The numbers of link types, of what Ethernet carries, and of what IP does.
const (
	linkNull, linkEthernet, linkRaw, linkLoop, linkLinuxSLL, linkIPv4, linkIPv6, linkLinuxSLL2 = 0, 1, 101, 108, 113, 228, 229, 276

	etherIPv4, etherIPv6, etherDot1Q, etherQinQ, etherPPPoESession = 0x0800, 0x86dd, 0x8100, 0x88a8, 0x8864

	ip6HopByHop, ipTCP, ipUDP, ip6Routing, ip6Fragment, ip6Destination = 0, 6, 17, 43, 44, 60
)

var network = binary.BigEndian

// decode fills in the next packet from the frame, and reports whether the frame held one.
func (s *source) decode() bool {
	ip, isIP := s.stripLink()
	if !isIP {
		return false
	}
	// Where a card is left to cut up a packet, its IP length may be zero, and the frame's must do.
	onWire := max(s.frame.length, len(s.frame.data)) - (len(s.frame.data) - len(ip))
	switch {
	case len(ip) >= 20 && ip[0]>>4 == 4:
		return s.decodeIPv4(ip, onWire)
	case len(ip) >= 40 && ip[0]>>4 == 6:
		return s.decodeIPv6(ip, onWire)
	}
	return s.malformed()
}

func (s *source) malformed() bool {
	s.Malformed++
	return false
}

// stripLink returns the IP packet in the frame, if it has one.
func (s *source) stripLink() (ip []byte, isIP bool) {
	// Some systems wrote their own numbers for raw IP.
	const rawOfBSD, rawOfOpenBSD = 12, 14
	data := s.frame.data
	var typeAt, header int
	switch s.frame.link {
	case linkEthernet:
		typeAt, header = 12, 14
	case linkLinuxSLL:
		typeAt, header = 14, 16
	case linkLinuxSLL2:
		typeAt, header = 0, 20
	case linkRaw, linkIPv4, linkIPv6, rawOfBSD, rawOfOpenBSD:
		return data, true
	case linkNull, linkLoop:
		// The address family differs from system to system, and the IP version says the same.
		return data[min(4, len(data)):], true
	default:
		if s.UnknownLinks == nil {
			s.UnknownLinks = map[int]int64{}
		}
		s.UnknownLinks[s.frame.link]++
		return nil, false
	}
	for len(data) >= header {
		const oldQinQ, pppIPv4, pppIPv6 = 0x9100, 0x21, 0x57
		kind := network.Uint16(data[typeAt:])
		switch data = data[header:]; kind {
		case etherIPv4, etherIPv6:
			return data, true
		case etherDot1Q, etherQinQ, oldQinQ:
			typeAt, header = 2, 4
		case etherPPPoESession:
			return data[min(8, len(data)):], len(data) >= 8 && data[6] == 0 && (data[7] == pppIPv4 || data[7] == pppIPv6)
		default:
			return nil, false
		}
	}
	return nil, s.malformed()
}

func (s *source) decodeIPv4(ip []byte, onWire int) bool {
	header, length := int(ip[0]&0xf)*4, int(network.Uint16(ip[2:]))
	if length == 0 {
		length = onWire
	}
	if header < 20 || header > len(ip) || length < header {
		return s.malformed()
	}
	if network.Uint16(ip[6:])&0x1fff != 0 {
		s.Fragments++
		return false
	}
	s.next.ID = network.Uint16(ip[4:])
	from, to := netip.AddrFrom4([4]byte(ip[12:])), netip.AddrFrom4([4]byte(ip[16:]))
	return s.decodeTransport(ip[9], from, to, ip[header:min(length, len(ip))], length-header)
}

func (s *source) decodeIPv6(ip []byte, onWire int) bool {
	header, length := 40, 40+int(network.Uint16(ip[4:]))
	if length == header {
		length = onWire
	}
	ip = ip[:min(length, len(ip))]
	protocol := ip[6]
	for protocol == ip6HopByHop || protocol == ip6Routing ||
		protocol == ip6Destination || protocol == ip6Fragment {
		if header+8 > len(ip) {
			return s.malformed()
		}
		if protocol == ip6Fragment && network.Uint16(ip[header+2:])>>3 != 0 {
			s.Fragments++
			return false
		}
		protocol, header = ip[header], header+8+8*int(ip[header+1])
	}
	if header > len(ip) {
		return s.malformed()
	}
	s.next.ID = 0
	return s.decodeTransport(protocol, netip.AddrFrom16([16]byte(ip[8:])), netip.AddrFrom16([16]byte(ip[24:])), ip[header:], length-header)
}

// decodeTransport reads what was kept of an IP payload that had a length on the wire.
func (s *source) decodeTransport(protocol uint8, from, to netip.Addr, data []byte, length int) bool {
	if protocol == ipUDP {
		return s.decodeUDP(from, to, data, length)
	}
	if protocol != ipTCP {
		return false
	}
	// The options need not have been kept.
	if len(data) < 14 {
		return s.malformed()
	}
	header, flags, n := int(data[12]>>4)*4, data[13], &s.next
	if header < 20 || header > length || length > longestFrame {
		return s.malformed()
	}
	n.From, n.To = netip.AddrPortFrom(from, network.Uint16(data)), netip.AddrPortFrom(to, network.Uint16(data[2:]))
	n.Seq, n.Ack = network.Uint32(data[4:]), network.Uint32(data[8:])
	n.FIN, n.SYN, n.RST, n.ACK = flags&0x01 != 0, flags&0x02 != 0, flags&0x04 != 0, flags&0x10 != 0
	n.Datagram, n.Length, n.Payload = false, length-header, data[min(header, len(data)):]
	return true
}

func (s *source) decodeUDP(from, to netip.Addr, data []byte, length int) bool {
	const header, quicPort = 8, 443
	if len(data) < header {
		return s.malformed()
	}
	s.next = Packet{
		File: s.next.File, Datagram: true, Length: length - header, Payload: data[header:],
		From: netip.AddrPortFrom(from, network.Uint16(data)), To: netip.AddrPortFrom(to, network.Uint16(data[2:])),
	}
	if s.next.From.Port() == quicPort || s.next.To.Port() == quicPort {
		s.QUIC++
	}
	return to.IsMulticast() && s.next.To.Port() == wire.MulticastPort
}
