package packets

import (
	"bytes"
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"testbed/internal/network/wire"
	"testbed/internal/testenv"
)

const (
	isTCP, isUDP = layers.IPProtocolTCP, layers.IPProtocolUDP
	raw          = layers.LinkTypeRaw
)

var timestamps = cat([]byte{1, 1, 8, 10}, zeros(8))

// decoded gives a frame's payload as "captured/length on the wire", and whatever was counted.
func decoded(t *testing.T, link layers.LinkType, frame []byte, lacks int) string {
	all, accounts := merge(t, cat(pcapHeader(little, microsecondMagic, link), record(1, frame, lacks)))
	var payloads []string
	for _, p := range all {
		payloads = append(payloads, fmt.Sprintf("%s/%d", p.Payload, p.Length))
	}
	return sentence(payloads, counts(accounts[0]))
}

func TestEveryFieldIsRead(t *testing.T) {
	const flagsAt, fin, syn, rst = 33, 1, 2, 4
	at := netip.MustParseAddrPort
	file := pcapHeader(little, microsecondMagic, raw)
	for _, frame := range [][]byte{
		with(hello, flagsAt, syn),
		ipv6(isTCP, tcp(timestamps, "six")),
		with(hello, flagsAt, fin),
		with(ipv4(isUDP, udp(wire.MulticastPort, "all")), 16, 239),
		with(hello, flagsAt, rst),
	} {
		file = append(file, record(3, frame, 0)...)
	}
	four := Packet{Time: 3e9, From: at("10.0.0.1:1000"), To: at("10.0.0.2:80"), Seq: 7, Ack: 9, ID: 77, Length: 5}
	four.Payload = []byte("hello")
	want := []Packet{
		four,
		{Time: 3e9, From: at("[::1]:1000"), To: at("[::2]:80"), Seq: 7, Ack: 9, ACK: true, Length: 3, Payload: []byte("six")},
		four,
		{Time: 3e9, From: four.From, Datagram: true, Length: 3, Payload: []byte("all")},
		four,
	}
	want[0].SYN, want[2].FIN, want[4].RST = true, true, true
	want[3].To = at(fmt.Sprint("239.0.0.2:", wire.MulticastPort))
	if got, _ := merge(t, file); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestLinks(t *testing.T) {
	const found, eth = "hello/5", layers.LinkTypeEthernet
	six := ipv6(isTCP, tcp(nil, "hello"))
	tag := func(etherType uint16, payload []byte) []byte { return fields(big, uint16(1), etherType, payload) }
	pppoe := func(protocol uint16, payload []byte) []byte {
		return ethernet(0x8864, fields(big, uint32(0x1100_0001), uint16(2+len(payload)), protocol, payload))
	}
	cooked, cooked2 := fields(big, zeros(14), uint16(0x0800), hello), fields(big, uint16(0x86dd), zeros(18), six)
	for _, test := range []struct {
		name  string
		link  layers.LinkType
		frame []byte
		want  string
	}{
		{"Ethernet with padding", eth, ethernet(0x0800, cat(hello, zeros(9))), found},
		{"IPv6 with a check sequence", eth, ethernet(0x86dd, cat(six, zeros(4))), found},
		{"three VLAN tags", eth, ethernet(0x9100, tag(0x88a8, tag(0x8100, tag(0x0800, hello)))), found},
		{"PPPoE", eth, pppoe(0x21, hello), found},
		{"PPPoE with IPv6", eth, pppoe(0x57, six), found},
		{"PPP's control", eth, pppoe(0xc021, hello), ""},
		{"ARP", eth, ethernet(0x0806, zeros(28)), ""},
		{"a cut Ethernet header", eth, zeros(13), "malformed=1"},
		{"a cut tag", eth, ethernet(0x8100, zeros(3)), "malformed=1"},
		{"cooked", layers.LinkTypeLinuxSLL, cooked, found},
		{"cooked, from InfiniBand", layers.LinkTypeLinuxSLL, with(cooked, 5, 20), found},
		{"cooked v2", layers.LinkTypeLinuxSLL2, cooked2, found},
		{"cooked v2, from an IPv6 tunnel", layers.LinkTypeLinuxSLL2, with(cooked2, 11, 16), found},
		{"a cut cooked header", layers.LinkTypeLinuxSLL2, cooked2[:19], "malformed=1"},
		{"raw", raw, six, found},
		{"BSD's raw", 12, hello, found},
		{"OpenBSD's raw", 14, hello, found},
		{"IPv4", layers.LinkTypeIPv4, hello, found},
		{"IPv6", layers.LinkTypeIPv6, six, found},
		{"null", layers.LinkTypeNull, fields(little, uint32(30), six), found},
		{"loop", layers.LinkTypeLoop, fields(big, uint32(2), hello), found},
		{"802.11", layers.LinkTypeIEEE802_11, hello, "link 105=1"},
	} {
		if got := decoded(t, test.link, test.frame, 0); got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
}

func TestIPAndTransport(t *testing.T) {
	const (
		found, malformed = "hello/5", "malformed=1"
		hopByHop         = layers.IPProtocolIPv6HopByHop
		fragment         = layers.IPProtocolIPv6Fragment
	)
	plain, long := tcp(nil, "hello"), tcp(nil, strings.Repeat("x", 150_000))
	extension := func(next layers.IPProtocol, payload []byte) []byte { return fields(big, next, zeros(7), payload) }
	jumbo := fields(big, isTCP, []byte{0, 0xc2, 4}, uint32(8+len(long)), long)
	chain := extension(layers.IPProtocolIPv6Routing, extension(layers.IPProtocolIPv6Destination, extension(isTCP, plain)))
	for _, test := range []struct {
		name  string
		frame []byte
		lacks int
		want  string
	}{
		{"IPv4 options", with(ipv4(isTCP, cat([]byte{1, 1, 1, 0}, plain)), 0, 0x46), 0, found},
		{"IPv6 extensions", ipv6(hopByHop, chain), 0, found},
		{"a cut extension", ipv6(hopByHop, chain), len(plain) + 1, malformed},
		{"offloaded IPv4 of no length", with(ipv4(isTCP, long), 2, 0, 0), 149_998, "xx/150000"},
		{"offloaded IPv6 of no length", with(ipv6(isTCP, long), 4, 0, 0), 149_998, "xx/150000"},
		{"a jumbogram", with(ipv6(hopByHop, jumbo), 4, 0, 0), 149_998, "xx/150000"},
		{"a first fragment", with(hello, 6, 0x20), 0, found},
		{"a later fragment", with(hello, 7, 1), 0, "fragments=1"},
		{"a first fragment of IPv6", ipv6(fragment, with(extension(isTCP, plain), 3, 1)), 0, found},
		{"a later fragment of IPv6", ipv6(fragment, with(extension(isTCP, plain), 3, 8)), 0, "fragments=1"},
		{"IPv5", with(hello, 0, 0x55), 0, malformed},
		{"too short an IP header", with(hello, 0, 0x44), 0, malformed},
		{"an IP length within the header", with(hello, 2, 0, 19), 0, malformed},
		{"too short a TCP header", with(hello, 32, 4<<4), 0, malformed},
		{"a TCP header beyond the packet", with(hello, 32, 15<<4), 0, malformed},
		{"TCP options that make no sense", ipv4(isTCP, tcp([]byte{8, 200, 30, 0}, "hello")), 0, found},
		{"ICMP", ipv4(layers.IPProtocolICMPv4, zeros(8)), 0, ""},
		{"QUIC", ipv4(isUDP, udp(443, "hello")), 3, "he/5"},
		{"unicast", ipv4(isUDP, udp(wire.MulticastPort, "hello")), 0, "hello/5"},
		{"a cut datagram", with(ipv4(isUDP, udp(wire.MulticastPort, "hello")), 16, 239), 3, "he/5"},
		{"a cut UDP header", ipv4(isUDP, udp(443, "")), 1, malformed},
	} {
		if got := decoded(t, raw, test.frame, test.lacks); got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
}

func TestAnySnapLengthThatKeepsTCPsFlagsGivesTheTrueLength(t *testing.T) {
	const payload, upToFlags = "hello", 14
	transport := tcp(timestamps, payload)
	for _, frame := range [][]byte{ethernet(0x0800, ipv4(isTCP, transport)), ethernet(0x86dd, ipv6(isTCP, transport))} {
		for lacks := range len(frame) + 1 {
			want := payload[:max(len(payload)-lacks, 0)] + "/5"
			if len(transport)-lacks < upToFlags {
				want = "malformed=1"
			}
			if got := decoded(t, layers.LinkTypeEthernet, frame, lacks); got != want {
				t.Errorf("%d bytes of %d: got %q, want %q", len(frame)-lacks, len(frame), got, want)
			}
		}
	}
}

func TestAPacketCostsNoAllocation(t *testing.T) {
	transport := tcp(timestamps, "hello")
	four, six := ethernet(0x0800, ipv4(isTCP, transport)), ethernet(0x86dd, ipv6(isTCP, transport))
	datagram := ethernet(0x0800, with(ipv4(isUDP, udp(wire.MulticastPort, "hello")), 16, 239))
	records := cat(record(1, four, 0), record(1, four, 11), record(1, six, 5), record(1, datagram, 2))
	const rounds = 1000
	file := cat(pcapHeader(little, microsecondMagic, layers.LinkTypeEthernet), bytes.Repeat(records, rounds))
	paths, seen := []string{testenv.TempFile(t, "capture", string(file))}, 0
	allocations := testing.AllocsPerRun(1, func() {
		seen = 0
		Merge(t.Context(), paths, func(*Packet) { seen++ })
	})
	if seen != 4*rounds || allocations > 50 {
		t.Errorf("%v allocations for %d packets", allocations, seen)
	}
}
