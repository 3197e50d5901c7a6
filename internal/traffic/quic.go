package traffic

import (
	"hash/crc32"
	"slices"
	"time"

	"testbed/internal/traffic/decrypt"
	"testbed/internal/traffic/packets"
	"testbed/units"
)

// quicIdle is how long a QUIC flow may be silent and still be open. Its close is encrypted.
const quicIdle = 5 * time.Minute

// quicFlow is what the datagrams between two ports show.
type quicFlow struct {
	decrypt.Initials
	// recent has sums of the last datagrams' starts. QUIC never sends one twice, so a second is a copy in the capture.
	recent [16]uint32
}

// opensQUIC knows QUIC by its first packet on any port, and on that of HTTPS also by the bit that RFC 9443 goes by.
func opensQUIC(p *packets.Packet) bool {
	const quicBit, shortestInitial = 0x40, 1200
	if p.From.Port() == httpsPort || p.To.Port() == httpsPort {
		return p.Length > 0 && (len(p.Payload) == 0 || p.Payload[0]&quicBit != 0)
	}
	return p.Length >= shortestInitial && decrypt.OpensInitial(p.Payload)
}

func (c *connection) takeDatagram(p *packets.Packet) {
	if c.quic.Add(p.Payload) {
		c.setClient(p.From)
	}
	d := &c.server
	if p.From == c.client.from {
		d = &c.client
	}
	d.seen += units.Bytes(p.Length)
	if c.quic.isCopy(p.Payload, c.packets) {
		return
	}
	d.sent += units.Bytes(p.Length)
	d.lastPayload = p.Time
	if d == &c.server {
		c.course.add(time.Duration(p.Time-c.first), units.Bytes(p.Length))
	}
}

func (q *quicFlow) isCopy(payload []byte, count int64) bool {
	// Less than this may be all header, which datagrams have in common.
	const enough, plenty = 32, 128
	if len(payload) < enough {
		return false
	}
	sum := crc32.ChecksumIEEE(payload[:min(len(payload), plenty)])
	seen := slices.Contains(q.recent[:], sum)
	q.recent[count%int64(len(q.recent))] = sum
	return seen
}
