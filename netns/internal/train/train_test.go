package train

import (
	"bytes"
	"net"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"testbed/internal/testenv"
)

type segment struct {
	ip      layers.IPv4
	tcp     layers.TCP
	payload []byte
}

// frame has gopacket make the nth full segment of a flow, whose IP IDs and sequence numbers wrap at the third.
func frame(n int, change func(*segment)) []byte {
	s := segment{
		ip: layers.IPv4{
			Version: 4, TTL: 64, Flags: layers.IPv4DontFragment, Protocol: layers.IPProtocolTCP, Id: uint16(n - 2),
			SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IP{10, 0, 0, 2},
		},
		tcp: layers.TCP{
			SrcPort: 80, DstPort: 4000, Seq: uint32(n-2) * 1448, Ack: 7, ACK: true, Window: 500,
			Options: []layers.TCPOption{{OptionType: layers.TCPOptionKindTimestamps, OptionData: make([]byte, 8)}},
		},
		payload: bytes.Repeat([]byte{byte(n)}, 1448),
	}
	if change != nil {
		change(&s)
	}
	testenv.Must(0, s.tcp.SetNetworkLayerForChecksum(&s.ip))
	mac, out := make(net.HardwareAddr, 6), gopacket.NewSerializeBuffer()
	ethernet := layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: layers.EthernetTypeIPv4}
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	testenv.Must(0, gopacket.SerializeLayers(out, options, &ethernet, &s.ip, &s.tcp, gopacket.Payload(s.payload)))
	return out.Bytes()
}

func TestSplitUndoesJoin(t *testing.T) {
	short := func(s *segment) { s.payload, s.tcp.PSH = s.payload[:100], true }
	for _, last := range [][]byte{frame(3, nil), frame(3, short)} {
		frames := [][]byte{frame(0, nil), frame(1, nil), frame(2, nil), last}
		joined := slices.Clone(frames[0])
		for i, f := range frames[1:] {
			if !Follows(frames[i], f) {
				t.Fatalf("frame %d does not follow", i+1)
			}
			joined = append(joined, f[Headers(f):]...)
		}
		Join(joined, last, len(joined))

		// Completing the checksum, as the kernel does, gives the packet that gopacket makes.
		whole := frame(0, func(s *segment) { s.payload, s.tcp.PSH = joined[66:], last[tcpFlags]&push != 0 })
		completed := slices.Clone(joined)
		network.PutUint16(completed[tcpChecksum:], ^sum(joined[tcpStart:], 0))
		if !bytes.Equal(completed, whole) || !Is(joined[:66]) {
			t.Errorf("the train's headers are\n%x, want\n%x", completed[:66], whole[:66])
		}

		Split(joined[:66], len(joined), func(headers []byte, length int) {
			want := frames[0]
			frames = frames[1:]
			copy(want[tcpChecksum:tcpUrgent], headers[tcpChecksum:])
			if length != len(want) || !bytes.Equal(headers, want[:66]) {
				t.Errorf("a frame of %d bytes has\n%x, want %d and\n%x", length, headers, len(want), want[:66])
			}
		})
		if len(frames) > 0 {
			t.Errorf("%d frames are missing", len(frames))
		}
	}
}

func TestWhatSplitCouldNotRestoreTravelsAlone(t *testing.T) {
	for name, change := range map[string]func(*segment){
		"a gap":             func(s *segment) { s.tcp.Seq++ },
		"another IP ID":     func(s *segment) { s.ip.Id++ },
		"another host":      func(s *segment) { s.ip.DstIP = net.IP{10, 0, 0, 3} },
		"another port":      func(s *segment) { s.tcp.DstPort++ },
		"another ACK":       func(s *segment) { s.tcp.Ack++ },
		"another window":    func(s *segment) { s.tcp.Window++ },
		"another timestamp": func(s *segment) { s.tcp.Options[0].OptionData[3]++ },
		"a congestion mark": func(s *segment) { s.ip.TOS = 3 },
		"a FIN":             func(s *segment) { s.tcp.FIN = true },
		"no payload":        func(s *segment) { s.payload = nil },
		"an HTTP head":      func(s *segment) { copy(s.payload, "HTTP/1.1") },
		"not TCP":           func(s *segment) { s.ip.Protocol = layers.IPProtocolUDP },
	} {
		if Follows(frame(0, nil), frame(1, change)) || Follows(frame(0, change), frame(1, nil)) {
			t.Errorf("a frame with %s joins a train", name)
		}
	}
	if Follows(frame(0, func(s *segment) { s.tcp.PSH = true }), frame(1, nil)) {
		t.Error("a train goes on after a push")
	}
	for length := range 1514 {
		if Follows(frame(0, nil), frame(1, nil)[:length]) {
			t.Fatalf("a frame that is cut to %d bytes joins a train", length)
		}
	}
}
