package multicast

import (
	"encoding/binary"
	"net/netip"

	"testbed/internal/network/wire"
)

// The lengths of an IPv4 header without options and of a UDP header, and UDP's protocol number.
const ipHead, udpHead, udp = 20, 8, 17

var network = binary.BigEndian

// seal fills in the IP and UDP headers for which room was left at the start of a packet.
func seal(packet []byte, from, group netip.Addr, ttl uint8) {
	const version4, dontFragment = 0x45, 0x40
	ip, datagram := packet[:ipHead], packet[ipHead:]
	clear(packet[:ipHead+udpHead])
	ip[0], ip[6], ip[8], ip[9] = version4, dontFragment, ttl, udp
	network.PutUint16(ip[2:], uint16(len(packet)))
	*(*[4]byte)(ip[12:]), *(*[4]byte)(ip[16:]) = from.As4(), group.As4()
	network.PutUint16(ip[10:], checksum(ip, 0))
	network.PutUint16(datagram, wire.MulticastPort)
	network.PutUint16(datagram[2:], wire.MulticastPort)
	network.PutUint16(datagram[4:], uint16(len(datagram)))
	// The addresses, which UDP's checksum covers too, lie just before the datagram.
	network.PutUint16(datagram[6:], checksum(packet[12:], udp+uint32(len(datagram))))
}

// checksum is RFC 1071's. It is never zero, which in UDP means that there is none.
func checksum(data []byte, sum uint32) uint16 {
	for ; len(data) > 1; data = data[2:] {
		sum += uint32(network.Uint16(data))
	}
	if len(data) == 1 {
		sum += uint32(data[0]) << 8
	}
	return ^uint16(sum % 0xffff)
}

// unseal is the inverse of seal. The payload is nil for a packet that seal could not have made.
func unseal(packet []byte) (payload []byte, from netip.Addr, ttl uint8) {
	if len(packet) < ipHead+udpHead || packet[0]&0xf != ipHead/4 || network.Uint16(packet[ipHead+2:]) != wire.MulticastPort {
		return nil, from, 0
	}
	// A short frame may have been padded.
	end := min(max(int(network.Uint16(packet[2:])), ipHead+udpHead), len(packet))
	return packet[ipHead+udpHead : end], netip.AddrFrom4([4]byte(packet[12:])), packet[8]
}

// channelGroup is a channel's address. Receivers tell channels apart by their sender and their number.
func channelGroup(channel int) netip.Addr {
	return netip.AddrFrom4([4]byte{239, 192, byte(channel >> 8), byte(channel)})
}
