package packets

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"math/bits"

	"github.com/gopacket/gopacket/layers"
)

// The types of block that matter here.
const (
	sectionBlock    = 0x0a0d0d0a
	interfaceBlock  = 1
	oldPacketBlock  = 2
	simpleBlock     = 3
	statisticsBlock = 5
	packetBlock     = 6
	secretsBlock    = 10
)

const (
	// blockFrame is a block's type and its length, which stands at both ends.
	blockFrame     = 12
	longestBlock   = 2 * longestFrame
	mostInterfaces = 1 << 16
)

// pcapng is Wireshark's format, in which each interface has its own link type and clock.
type pcapng struct {
	*input
	account    *File
	interfaces []device
}

type device struct {
	link       layers.LinkType
	snapLength int
	// ticks is how many make a second, and offset is in seconds.
	ticks   uint64
	offset  int64
	dropped int64
}

func (p *pcapng) read(f *frame) error {
	for {
		kind, body, err := p.block()
		if err != nil {
			return err
		}
		switch kind {
		case sectionBlock:
			p.interfaces = p.interfaces[:0]
		case interfaceBlock:
			err = p.addInterface(body)
		case statisticsBlock:
			p.countDrops(body)
		case packetBlock, oldPacketBlock:
			return p.packet(kind, body, f)
		case simpleBlock:
			return p.simplePacket(body, f)
		}
		if err != nil {
			return err
		}
	}
}

// block reads the next block. One of secrets, or too long to be of use, is dealt with here and has no type.
func (p *pcapng) block() (kind uint32, body []byte, err error) {
	head, err := p.header(blockFrame)
	if err != nil {
		return 0, nil, err
	}
	kind = p.Uint32(head)
	if kind == sectionBlock {
		p.setOrder(head[8] == 0x1a)
		if p.Uint32(head[8:]) != 0x1a2b3c4d {
			return 0, nil, errors.New("a section has no byte-order mark")
		}
	}
	length := p.Uint32(head[4:])
	if length < blockFrame || length%4 != 0 || length > math.MaxInt32 || kind == packetBlock && length > longestBlock {
		return 0, nil, fmt.Errorf("a block claims to have %d bytes", length)
	}
	rest := int(length)
	if length > longestBlock || kind == secretsBlock {
		if err := p.stream(kind, rest-4); err != nil {
			return 0, nil, cutOff(err)
		}
		kind, rest = 0, 4
	}
	whole, err := p.take(rest)
	if err != nil {
		return 0, nil, err
	}
	if p.Uint32(whole[rest-4:]) != length {
		return 0, nil, errors.New("the lengths at the two ends of a block differ")
	}
	return kind, whole[min(8, rest-4) : rest-4], nil
}

// stream passes over the start of a block without holding it, and lends out the key log that may be in it.
func (p *pcapng) stream(kind uint32, length int) error {
	const header, tlsKeyLog = 16, 0x544c534b
	head, _ := p.Peek(header)
	if kind == secretsBlock && p.secrets != nil && min(len(head), length) == header && p.Uint32(head[8:]) == tlsKeyLog {
		size := min(int64(p.Uint32(head[12:])), int64(length-header))
		_, _ = p.Discard(header)
		log := &io.LimitedReader{R: p.Reader, N: size}
		p.secrets(log)
		length -= header + int(size-log.N)
	}
	_, err := p.Discard(length)
	return err
}

func (p *pcapng) options(list []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(list) >= 4 {
			code, length := p.Uint16(list), int(p.Uint16(list[2:]))
			if code == 0 || 4+length > len(list) || !yield(code, list[4:4+length]) {
				return
			}
			list = list[min(4+(length+3)&^3, len(list)):]
		}
	}
}

func (p *pcapng) addInterface(body []byte) error {
	const resolution, offset, binaryFlag = 9, 14, 0x80
	if len(body) < 8 || len(p.interfaces) == mostInterfaces {
		return errors.New("an interface is not described, or there are too many")
	}
	d := device{link: layers.LinkType(p.Uint16(body)), snapLength: int(p.Uint32(body[4:])), ticks: 1e6}
	for code, value := range p.options(body[8:]) {
		switch {
		case code == offset && len(value) == 8:
			d.offset = int64(p.Uint64(value))
		case code != resolution || len(value) != 1:
		case value[0] <= 19:
			d.ticks = uint64(math.Pow10(int(value[0])))
		case value[0] >= binaryFlag && value[0] < binaryFlag+64:
			d.ticks = 1 << (value[0] - binaryFlag)
		default:
			return errors.New("an interface has an impossible unit of time")
		}
	}
	p.interfaces = append(p.interfaces, d)
	return nil
}

// countDrops reads running totals, of which only the last counts.
func (p *pcapng) countDrops(body []byte) {
	const byInterface, bySystem = 5, 7
	if len(body) < 12 || uint64(p.Uint32(body)) >= uint64(len(p.interfaces)) {
		return
	}
	var dropped int64
	for code, value := range p.options(body[12:]) {
		if (code == byInterface || code == bySystem) && len(value) == 8 && p.Uint64(value) < 1<<40 {
			dropped += int64(p.Uint64(value))
		}
	}
	d := &p.interfaces[p.Uint32(body)]
	p.account.Dropped += dropped - d.dropped
	d.dropped = dropped
}

func (p *pcapng) packet(kind uint32, body []byte, f *frame) error {
	const header = 20
	if len(body) < header || uint64(p.Uint32(body[12:])) > uint64(len(body)-header) {
		return errors.New("a packet is longer than its block")
	}
	index := p.Uint32(body)
	if kind == oldPacketBlock {
		index = uint32(p.Uint16(body))
	}
	if uint64(index) >= uint64(len(p.interfaces)) {
		return fmt.Errorf("a packet names the interface %d, which is not described", index)
	}
	d := &p.interfaces[index]
	stamp := uint64(p.Uint32(body[4:]))<<32 | uint64(p.Uint32(body[8:]))
	high, low := bits.Mul64(stamp%d.ticks, 1e9)
	fraction, _ := bits.Div64(high, low, d.ticks)
	// Kept to the range of pcap, so that no difference of two times overflows.
	seconds := min(max(int64(stamp/d.ticks)+d.offset, 0), math.MaxUint32)
	f.time, f.link = seconds*1e9+int64(fraction), d.link
	f.data, f.length = body[header:][:p.Uint32(body[12:])], int(p.Uint32(body[16:]))
	return nil
}

// simplePacket has no time of its own, and keeps that of the packet before.
func (p *pcapng) simplePacket(body []byte, f *frame) error {
	if len(body) < 4 || len(p.interfaces) == 0 {
		return errors.New("a packet has no length or no interface")
	}
	d := p.interfaces[0]
	f.link, f.length = d.link, int(p.Uint32(body))
	f.data = body[4:][:min(len(body)-4, f.length, cmp.Or(d.snapLength, f.length))]
	p.account.Untimed++
	return nil
}
