package exchange

import (
	"fmt"
	"net/netip"
	"strings"

	"testbed/internal/traffic/packets"
	"testbed/units"
)

const client, server, mss = 0, 1, 1448

var addresses = [2]netip.AddrPort{netip.MustParseAddrPort("10.0.0.2:40000"), netip.MustParseAddrPort("10.0.0.1:80")}

// talk is the packets of a connection. Packet i has the time i+1.
type talk struct {
	packets []packets.Packet
	next    [2]uint32
}

// dial makes a handshake. The server's sequence numbers soon wrap.
func dial() *talk {
	c := &talk{next: [2]uint32{7, 1<<32 - 300}}
	c.send(client, packets.Packet{SYN: true})
	c.send(server, packets.Packet{SYN: true})
	c.send(client, packets.Packet{})
	return c
}

func (c *talk) send(from int, p packets.Packet) {
	p.Time, p.From, p.To = int64(len(c.packets)+1), addresses[from], addresses[1-from]
	p.Seq, p.Ack, p.ACK, p.Length = c.next[from], c.next[1-from], len(c.packets) > 0, len(p.Payload)
	c.packets = append(c.packets, p)
	c.next[from] += uint32(p.Length)
	if p.SYN || p.FIN {
		c.next[from]++
	}
}

func (c *talk) sayIn(size, from int, text string) {
	for ; text != ""; text = text[min(size, len(text)):] {
		c.send(from, packets.Packet{Payload: []byte(text[:min(size, len(text))])})
	}
}

// say has the client and the server speak in turn.
func (c *talk) say(turns ...string) *talk {
	for i, text := range turns {
		c.sayIn(mss, i%2, text)
	}
	return c
}

func (c *talk) fetch(path string, size int) *talk {
	c.say(get(path), sized(size)).send(client, packets.Packet{})
	return c
}

func (c *talk) hangUp() *talk {
	c.send(server, packets.Packet{FIN: true})
	c.send(client, packets.Packet{FIN: true})
	c.send(server, packets.Packet{})
	return c
}

func get(path string) string { return "GET " + path + " HTTP/1.1\r\nHost: example.test\r\n\r\n" }

func sized(size int) string {
	return fmt.Sprintf("HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s", size, strings.Repeat("x", size))
}

func ranged(first, size int) string {
	status := fmt.Sprintf("206 Partial Content\r\nContent-Range: bytes %d-%d/*", first, first+size-1)
	return strings.Replace(sized(size), "200 OK", status, 1)
}

const lastChunk = "0;last\r\nExpires: never\r\n\r\n"

func inChunks(sizes ...int) string {
	text := "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
	for _, size := range sizes {
		text += fmt.Sprintf("%x\r\n%s\r\n", size, strings.Repeat("x", size))
	}
	return text + lastChunk
}

// transcript is an Observer that keeps what it is told.
type transcript struct {
	*Conn
	// size is what it tells of every resource.
	size   units.Bytes
	events []string
	ended  []*Exchange
	// kept is the body of /kept, or why not.
	kept string
}

func (t *transcript) Asked(e *Exchange) {
	e.Size = t.size
	t.events = append(t.events, fmt.Sprintf("%d: asked %s", e.Began, e.Request.RequestURI))
}

func (*transcript) Answered(e *Exchange) { e.Keep = e.Request.URL.Path == "/kept" }

func (t *transcript) Arrived(e *Exchange, n units.Bytes) {
	t.events = append(t.events, fmt.Sprintf("%d: %d bytes", e.Ended, n))
}

func (t *transcript) Ended(e *Exchange) {
	t.events = append(t.events, fmt.Sprintf("%d: ended, answered at %d", e.Ended, e.Answered))
	t.ended = append(t.ended, e)
	if content, err := e.Content(); e.Keep && err != nil {
		t.kept = err.Error()
	} else if e.Keep {
		t.kept = string(content)
	}
}

// String lists the exchanges as path@offset=bytes, with ~ if that is estimated and ... if it is incomplete.
func (t *transcript) String() string {
	var all []string
	for _, e := range t.ended {
		text := e.Request.RequestURI
		if e.Offset > 0 {
			text += fmt.Sprintf("@%d", e.Offset)
		}
		text += fmt.Sprintf("=%d", e.Bytes)
		all = append(all, text+map[bool]string{true: "~"}[e.Estimated]+map[bool]string{false: "..."}[e.Complete])
	}
	return strings.Join(all, " ")
}

// follow feeds packets to a connection, and closes it.
func follow(all []packets.Packet, size units.Bytes) *transcript {
	t := &transcript{size: size}
	if all[0].SYN {
		t.Conn = new(Memory).Open(&all[0], t)
	} else {
		t.Conn = new(Memory).Join(addresses[client], addresses[server], t)
	}
	for _, p := range all {
		// A payload is only lent.
		p.Payload = append([]byte(nil), p.Payload...)
		t.Feed(&p)
		clear(p.Payload)
	}
	t.Close()
	return t
}
