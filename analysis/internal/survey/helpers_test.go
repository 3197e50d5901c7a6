package survey

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	ms             = time.Millisecond
	client, server = 0, 1
	mss            = 1448
)

// packet is an IP packet, built by gopacket, of which the last cut bytes were not captured.
type packet struct {
	at  time.Duration
	ip  []byte
	cut int
}

// tape is the packets of a capture, a millisecond apart unless a test moves now.
type tape struct {
	now     time.Duration
	packets []packet
}

type talk struct {
	*tape
	ends [2]netip.AddrPort
	next [2]uint32
}

// join starts a connection without a handshake. The server's sequence numbers soon wrap.
func (t *tape) join(from, to string) *talk {
	return &talk{t, [2]netip.AddrPort{netip.MustParseAddrPort(from), netip.MustParseAddrPort(to)}, [2]uint32{uint32(t.now/ms) + 7, 1<<32 - 3000}}
}

func (t *tape) dial(from, to string) *talk {
	c := t.join(from, to)
	c.send(client, layers.TCP{SYN: true}, "")
	c.send(server, layers.TCP{SYN: true}, "")
	c.send(client, layers.TCP{}, "")
	return c
}

func (c *talk) send(from int, tcp layers.TCP, payload string) {
	source, destination := c.ends[from], c.ends[1-from]
	tcp.SrcPort, tcp.DstPort = layers.TCPPort(source.Port()), layers.TCPPort(destination.Port())
	tcp.Seq, tcp.Ack, tcp.ACK, tcp.Window = c.next[from], c.next[1-from], !tcp.SYN || from == server, 65535
	var ip gopacket.SerializableLayer = &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolTCP, SrcIP: source.Addr().AsSlice(), DstIP: destination.Addr().AsSlice()}
	if source.Addr().Is6() {
		ip = &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolTCP, SrcIP: source.Addr().AsSlice(), DstIP: destination.Addr().AsSlice()}
	}
	buffer := gopacket.NewSerializeBuffer()
	check(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, ip, &tcp, gopacket.Payload(payload)))
	c.packets, c.now = append(c.packets, packet{at: c.now, ip: buffer.Bytes()}), c.now+ms
	if c.next[from] += uint32(len(payload)); tcp.SYN || tcp.FIN {
		c.next[from]++
	}
}

func (c *talk) sayIn(size, from int, text string) {
	for ; text != ""; text = text[min(size, len(text)):] {
		c.send(from, layers.TCP{}, text[:min(size, len(text))])
	}
}

func (c *talk) say(from int, text string) { c.sayIn(mss, from, text) }

func (c *talk) fetch(path string, size int) *talk {
	c.say(client, get(path))
	c.say(server, sized(size))
	c.send(client, layers.TCP{}, "")
	return c
}

func (c *talk) hangUp() {
	c.send(server, layers.TCP{FIN: true}, "")
	c.send(client, layers.TCP{FIN: true}, "")
	c.send(server, layers.TCP{}, "")
}

func get(path string) string { return "GET " + path + " HTTP/1.1\r\nHost: example.test\r\n\r\n" }

func sized(size int) string {
	return fmt.Sprintf("HTTP/1.1 200 OK\r\nContent-Length: %d\r\nContent-Type: video/mp4\r\n\r\n%s", size, strings.Repeat("x", size))
}

func ranged(first, size int) string {
	return strings.Replace(sized(size), "200 OK", fmt.Sprintf("206 Partial Content\r\nContent-Range: bytes %d-%d/*", first, first+size-1), 1)
}

func inChunks(sizes ...int) string {
	text := "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
	for _, size := range sizes {
		text += fmt.Sprintf("%x\r\n%s\r\n", size, strings.Repeat("x", size))
	}
	return text + "0;last\r\nExpires: never\r\n\r\n"
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// link is a link type, and the header that it puts before a packet of an EtherType.
type link struct {
	kind   layers.LinkType
	header func(etherType []byte) []byte
}

func around(before, after int) func([]byte) []byte {
	return func(kind []byte) []byte { return append(append(make([]byte, before), kind...), make([]byte, after)...) }
}

var ethernet = link{layers.LinkTypeEthernet, around(12, 0)}

func (p packet) framed(l link) (gopacket.CaptureInfo, []byte) {
	kind := layers.EthernetTypeIPv4
	if p.ip[0]>>4 == 6 {
		kind = layers.EthernetTypeIPv6
	}
	frame := append(l.header(binary.BigEndian.AppendUint16(nil, uint16(kind))), p.ip...)
	if l.kind == layers.LinkTypeEthernet && len(frame) < 60 {
		frame = append(frame, make([]byte, 60-len(frame))...)
	}
	return gopacket.CaptureInfo{Timestamp: time.Unix(1.7e9, 0).Add(p.at), Length: len(frame), CaptureLength: len(frame) - p.cut}, frame[:len(frame)-p.cut]
}

func startPcap(out io.Writer, l link) *pcapgo.Writer {
	w := pcapgo.NewWriter(out)
	check(w.WriteFileHeader(262144, l.kind))
	return w
}

func (t *tape) pcap(l link) []byte {
	var file bytes.Buffer
	w := startPcap(&file, l)
	for _, p := range t.packets {
		check(w.WritePacket(p.framed(l)))
	}
	return file.Bytes()
}

// pcapng has every packet on each of the interfaces.
func (t *tape) pcapng(links ...link) []byte {
	var file bytes.Buffer
	w, err := pcapgo.NewNgWriter(&file, links[0].kind)
	check(err)
	for _, l := range links[1:] {
		_, err = w.AddInterface(pcapgo.NgInterface{LinkType: l.kind, TimestampResolution: 9})
		check(err)
	}
	for _, p := range t.packets {
		for i, l := range links {
			info, frame := p.framed(l)
			info.InterfaceIndex = i
			check(w.WritePacket(info, frame))
		}
	}
	check(w.Flush())
	return file.Bytes()
}

type found struct {
	*Summary
	deliveries  []Delivery
	connections []Connection
}

func (f *found) Delivered(d *Delivery) { f.deliveries = append(f.deliveries, *d) }
func (f *found) Closed(c *Connection)  { f.connections = append(f.connections, *c) }

// String lists the deliveries. A size has ~ if it is estimated, and ... if it is incomplete.
func (f *found) String() string {
	var all []string
	for _, d := range f.deliveries {
		all = append(all, fmt.Sprint(d.Path, "=", int64(d.Bytes), map[bool]string{true: "~"}[d.Estimated], map[bool]string{false: "..."}[d.Complete]))
	}
	return strings.Join(all, " ")
}

func (f *found) warns(of string) bool { return strings.Contains(strings.Join(f.Warnings, "\n"), of) }

func save(dir string, files ...[]byte) (paths []string) {
	for i, data := range files {
		paths = append(paths, filepath.Join(dir, fmt.Sprint("capture", i)))
		check(os.WriteFile(paths[i], data, 0o600))
	}
	return paths
}

func read(paths []string, o Options) (f *found, err error) {
	f = &found{}
	f.Summary, err = Run(context.Background(), paths, o, f)
	return f, err
}

func analyse(t *testing.T, o Options, files ...[]byte) *found {
	t.Helper()
	f, err := read(save(t.TempDir(), files...), o)
	if err != nil {
		t.Fatal(err)
	}
	return f
}
