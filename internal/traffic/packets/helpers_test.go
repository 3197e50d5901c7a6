package packets

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"testbed/internal/testenv"
)

// The packets and files here are laid out by hand, from their specifications, so that they check the library too.

var (
	big, little = binary.BigEndian, binary.LittleEndian
	cat         = slices.Concat[[]byte]
)

func zeros(n int) []byte { return make([]byte, n) }

// fields encodes numbers, each in the size of its type, and slices of bytes.
func fields(order binary.ByteOrder, values ...any) (b []byte) {
	for _, v := range values {
		b = testenv.Must(binary.Append(b, order, v))
	}
	return b
}

// with is a copy in which the bytes from an offset on are replaced.
func with(data []byte, at int, replacement ...byte) []byte {
	data = bytes.Clone(data)
	copy(data[at:], replacement)
	return data
}

// tcp is an ACK from port 1000 to port 80.
func tcp(options []byte, payload string) []byte {
	offset, ack := uint8(5+len(options)/4)<<4, uint8(0x10)
	return fields(big, uint16(1000), uint16(80), uint32(7), uint32(9), offset, ack, zeros(6), options, []byte(payload))
}

func udp(to uint16, payload string) []byte {
	return fields(big, uint16(1000), to, uint16(8+len(payload)), zeros(2), []byte(payload))
}

func ipv4(protocol layers.IPProtocol, payload []byte) []byte {
	addresses := []byte{10, 0, 0, 1, 10, 0, 0, 2}
	return fields(big, uint16(0x4500), uint16(20+len(payload)), uint16(77), zeros(3), protocol, zeros(2), addresses, payload)
}

func ipv6(next layers.IPProtocol, payload []byte) []byte {
	from, to := netip.MustParseAddr("::1").As16(), netip.MustParseAddr("::2").As16()
	return fields(big, uint32(6<<28), uint16(len(payload)), next, uint8(64), from, to, payload)
}

func ethernet(etherType uint16, payload []byte) []byte {
	return fields(big, zeros(12), etherType, payload)
}

// hello is the packet of the tests that are about files.
var hello = ipv4(layers.IPProtocolTCP, tcp(nil, "hello"))

const microsecondMagic, nanosecondMagic, patchedMagic uint32 = 0xa1b2c3d4, 0xa1b23c4d, 0xa1b2cd34

func pcapHeader(order binary.ByteOrder, magic uint32, link layers.LinkType) []byte {
	return fields(order, magic, uint16(2), uint16(4), zeros(8), uint32(1<<18), uint32(link))
}

// record is a little-endian record of pcap, which lacks the last bytes of a frame.
func record(seconds uint32, frame []byte, lacks int) []byte {
	kept := frame[:len(frame)-lacks]
	return fields(little, seconds, uint32(0), uint32(len(kept)), uint32(len(frame)), kept)
}

// ng lays out the blocks of pcapng in a byte order.
type ng struct{ order binary.ByteOrder }

func padded(b []byte) []byte { return cat(b, zeros(-len(b)&3)) }

func (n ng) block(kind uint32, values ...any) []byte {
	body := padded(fields(n.order, values...))
	length := uint32(12 + len(body))
	return fields(n.order, kind, length, body, length)
}

func (n ng) option(code uint16, value any) []byte {
	return padded(fields(n.order, code, uint16(binary.Size(value)), value))
}

func (n ng) section() []byte {
	return n.block(0x0a0d0d0a, uint32(0x1a2b3c4d), uint16(1), uint16(0), int64(-1))
}

func (n ng) device(link layers.LinkType, options ...[]byte) []byte {
	return n.block(1, link, zeros(6), cat(options...))
}

func (n ng) packet(device uint32, ticks uint64, frame []byte) []byte {
	return n.block(6, device, uint32(ticks>>32), uint32(ticks), uint32(len(frame)), uint32(len(frame)), frame)
}

func merge(t testing.TB, files ...[]byte) (all []Packet, accounts []File) {
	var paths []string
	for _, file := range files {
		paths = append(paths, testenv.TempFile(t, "capture", string(file)))
	}
	accounts = Merge(t.Context(), paths, func(p *Packet) {
		kept := *p
		kept.Payload = bytes.Clone(p.Payload)
		all = append(all, kept)
	})
	return all, accounts
}

// counts lists what an account has besides its packets.
func counts(f File) (list []string) {
	for name, n := range map[string]int64{
		"malformed": f.Malformed, "fragments": f.Fragments, "untimed": f.Untimed, "dropped": f.Dropped,
	} {
		if n != 0 {
			list = append(list, fmt.Sprint(name, "=", n))
		}
	}
	for link, n := range f.UnknownLinks {
		list = append(list, fmt.Sprint("link ", link, "=", n))
	}
	slices.Sort(list)
	if f.Err != nil {
		list = append(list, f.Err.Error())
	}
	return list
}

func sentence(parts ...[]string) string { return strings.Join(slices.Concat(parts...), ", ") }
