package traffic

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"testbed/internal/traffic/exchange"
	"testbed/units"
)

const client, server, mss, headers = 0, 1, 1448, 40

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// frame is an IP packet, of which the last cut bytes were not captured.
type frame struct {
	at  time.Duration
	ip  []byte
	cut int
}

// sender goes by the last byte of the address.
func (f frame) sender() int { return 2 - int(f.ip[15]) }

func (f frame) record() (gopacket.CaptureInfo, []byte) {
	kept := f.ip[:len(f.ip)-f.cut]
	return gopacket.CaptureInfo{Timestamp: time.Unix(1.7e9, 0).Add(f.at), Length: len(f.ip), CaptureLength: len(kept)}, kept
}

// tape is the packets of a capture, a millisecond apart. With a file, it keeps none of them.
type tape struct {
	sync.Mutex
	now     time.Duration
	frames  []frame
	dialled uint16
	file    *pcapgo.Writer
}

func (t *tape) add(from, to netip.Addr, protocol layers.IPProtocol, rest ...gopacket.SerializableLayer) {
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
	buffer := gopacket.NewSerializeBuffer()
	all := append([]gopacket.SerializableLayer{ip}, rest...)
	check(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, all...))
	f := frame{at: t.now, ip: buffer.Bytes()}
	t.now += time.Millisecond
	if t.file != nil {
		check(t.file.WritePacket(f.record()))
		return
	}
	t.frames = append(t.frames, f)
}

func (t *tape) datagram(from, to string, payload []byte) {
	source, destination := netip.MustParseAddrPort(from), netip.MustParseAddrPort(to)
	udp := &layers.UDP{SrcPort: layers.UDPPort(source.Port()), DstPort: layers.UDPPort(destination.Port())}
	t.add(source.Addr(), destination.Addr(), layers.IPProtocolUDP, udp, gopacket.Payload(payload))
}

// talk is a TCP connection on a tape.
type talk struct {
	*tape
	ends [2]netip.AddrPort
	next [2]uint32
}

func (t *tape) dial() *talk {
	t.Lock()
	defer t.Unlock()
	t.dialled++
	c := &talk{tape: t, next: [2]uint32{7, 1<<32 - 3000}}
	c.ends[client] = netip.AddrPortFrom(netip.MustParseAddr("10.0.0.2"), 10_000+t.dialled)
	c.ends[server] = netip.MustParseAddrPort("10.0.0.1:443")
	c.send(client, layers.TCP{SYN: true}, nil)
	c.send(server, layers.TCP{SYN: true}, nil)
	c.send(client, layers.TCP{}, nil)
	return c
}

func (c *talk) send(from int, tcp layers.TCP, payload []byte) {
	source, destination := c.ends[from], c.ends[1-from]
	tcp.SrcPort, tcp.DstPort = layers.TCPPort(source.Port()), layers.TCPPort(destination.Port())
	tcp.Seq, tcp.Ack, tcp.ACK, tcp.Window = c.next[from], c.next[1-from], !tcp.SYN || from == server, 65535
	c.add(source.Addr(), destination.Addr(), layers.IPProtocolTCP, &tcp, gopacket.Payload(payload))
	c.next[from] += uint32(len(payload))
	if tcp.SYN || tcp.FIN {
		c.next[from]++
	}
}

// say sends data, and has every second packet and the last acknowledged.
func (c *talk) say(from int, data []byte) {
	c.Lock()
	defer c.Unlock()
	for two := range slices.Chunk(data, 2*mss) {
		for one := range slices.Chunk(two, mss) {
			c.send(from, layers.TCP{}, one)
		}
		c.send(1-from, layers.TCP{}, nil)
	}
}

func (c *talk) hangUp() {
	c.Lock()
	defer c.Unlock()
	c.send(client, layers.TCP{FIN: true}, nil)
	c.send(server, layers.TCP{FIN: true}, nil)
}

func pcap(frames []frame) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	check(w.WriteFileHeader(262144, layers.LinkTypeRaw))
	for _, f := range frames {
		check(w.WritePacket(f.record()))
	}
	return file.Bytes()
}

// pcapng has a block of secrets before the frame with an index.
func pcapng(frames []frame, secrets string, before int) []byte {
	var file bytes.Buffer
	w, err := pcapgo.NewNgWriter(&file, layers.LinkTypeRaw)
	check(err)
	write := func(frames []frame) {
		for _, f := range frames {
			check(w.WritePacket(f.record()))
		}
		check(w.Flush())
	}
	write(frames[:before])
	padded := secrets + "\x00\x00\x00"[:-len(secrets)&3]
	length := uint32(20 + len(padded))
	check(binary.Write(&file, binary.LittleEndian, []uint32{10, length, 0x544c534b, uint32(len(secrets))}))
	file.WriteString(padded)
	check(binary.Write(&file, binary.LittleEndian, length))
	write(frames[before:])
	return file.Bytes()
}

// found is an Observer that keeps what it is told.
type found struct {
	*Summary
	exchanges   []*exchange.Exchange
	connections []Connection
	// kept has the bodies of paths that start with /kept, or why not.
	kept          []string
	open, arrived units.Bytes
}

func (*found) Began(int64)                                   {}
func (f *found) Asked(*exchange.Exchange)                    { f.open++ }
func (f *found) Arrived(_ *exchange.Exchange, n units.Bytes) { f.arrived += n }
func (f *found) Closed(c *Connection)                        { f.connections = append(f.connections, *c) }

func (*found) Answered(e *exchange.Exchange) { e.Keep = strings.HasPrefix(e.Request.URL.Path, "/kept") }

func (f *found) Ended(e *exchange.Exchange) {
	f.exchanges = append(f.exchanges, e)
	f.open--
	f.arrived -= e.Bytes
	if content, err := e.Content(); e.Keep && err != nil {
		f.kept = append(f.kept, err.Error())
	} else if e.Keep {
		f.kept = append(f.kept, string(content))
	}
}

// String lists the exchanges as path=bytes, with ... if that is incomplete.
func (f *found) String() string {
	var all []string
	for _, e := range f.exchanges {
		all = append(all, fmt.Sprint(e.Request.RequestURI, "=", int64(e.Bytes), map[bool]string{false: "..."}[e.Complete]))
	}
	return strings.Join(all, " ")
}

func (f *found) warns(of string) bool { return strings.Contains(strings.Join(f.Warnings, "\n"), of) }

func read(dir string, capture []byte, keyLogs ...string) (f *found, err error) {
	var o Options
	for i, log := range keyLogs {
		o.KeyLogs = append(o.KeyLogs, filepath.Join(dir, fmt.Sprint("keys", i)))
		check(os.WriteFile(o.KeyLogs[i], []byte(log), 0o600))
	}
	path := filepath.Join(dir, "capture")
	check(os.WriteFile(path, capture, 0o600))
	f = &found{}
	f.Summary, err = Read(context.Background(), []string{path}, o, f)
	if err == nil && (f.open != 0 || f.arrived != 0 || f.Connections != len(f.connections)) {
		panic(fmt.Sprintf("the observer's account does not add up: %+v", *f))
	}
	return f, err
}

func analyse(t *testing.T, capture []byte, keyLogs ...string) *found {
	t.Helper()
	f, err := read(t.TempDir(), capture, keyLogs...)
	if err != nil {
		t.Fatal(err)
	}
	return f
}
