package wire

import (
	"encoding/binary"

	"testbed/netns/topo"
	"testbed/units"
)

// The layout of a datagram, which the capture filter also reads. With the headers of Ethernet, IP and UDP,
// its head is as long as the headers of a TCP frame. The members follow it.
const (
	MemberCountAt = 20
	DatagramHead  = 24
	MemberSize    = 2
)

// MulticastPort is the UDP port of every channel, at both ends.
const MulticastPort = 7700

// Room is how much media fits a datagram's frame beside so many members.
func Room(members int) units.Bytes { return topo.Payload - units.Bytes(members*MemberSize) }

// Datagram is the head of a multicast's UDP payload, which media follows. As in
// Xcast (RFC 5058) it names the members that it is for, so nodes on the way keep no state.
type Datagram struct {
	Channel, Object, Viewing int
	Offset                   units.Bytes
	Members                  []topo.NodeID
}

// Append encodes the head.
func (d *Datagram) Append(b []byte) []byte {
	order := binary.BigEndian
	b = order.AppendUint32(order.AppendUint32(b, uint32(d.Channel)), uint32(d.Object))
	b = order.AppendUint32(b, uint32(d.Viewing))
	b = order.AppendUint32(order.AppendUint64(b, uint64(d.Offset)), uint32(len(d.Members)))
	for _, member := range d.Members {
		b = order.AppendUint16(b, uint16(member))
	}
	return b
}

// Parse decodes a head and returns its length, or zero if it is cut short or names a node past the last.
func (d *Datagram) Parse(b []byte, nodes int) (length int) {
	order := binary.BigEndian
	if len(b) < DatagramHead ||
		order.Uint32(b[MemberCountAt:]) > uint32((len(b)-DatagramHead)/MemberSize) {
		return 0
	}
	d.Channel, d.Object, d.Viewing = int(order.Uint32(b)), int(order.Uint32(b[4:])), int(order.Uint32(b[8:]))
	d.Offset, d.Members = units.Bytes(order.Uint64(b[12:])), d.Members[:0]
	length = DatagramHead + MemberSize*int(order.Uint32(b[MemberCountAt:]))
	for at := DatagramHead; at < length; at += MemberSize {
		member := topo.NodeID(order.Uint16(b[at:]))
		if int(member) >= nodes {
			return 0
		}
		d.Members = append(d.Members, member)
	}
	return length
}
