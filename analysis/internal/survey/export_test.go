package survey

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"
)

// The tests of viewings go through analysis and traces, and so are in another package.

// Fetch is an exchange on a connection of its own. All of the response comes at once.
type Fetch struct {
	Asked, Answered time.Duration
	Path, Response  string
}

// Capture writes a file of a player's fetches.
func Capture(t *testing.T, fetches []Fetch) string {
	capture := &tape{}
	for i, f := range fetches {
		capture.now = f.Asked
		c := capture.dial(fmt.Sprint("10.0.0.3:", 10_000+i), origin)
		c.say(client, get(f.Path))
		capture.now = max(capture.now, f.Answered)
		c.sayIn(60_000, server, f.Response)
	}
	slices.SortStableFunc(capture.packets, func(a, b packet) int { return cmp.Compare(a.at, b.at) })
	return save(t.TempDir(), capture.pcap(ethernet))[0]
}

// Encrypted is a capture of TLS, beside a request in the clear such as any browser makes.
func Encrypted(t *testing.T) string {
	capture := &tape{}
	c := capture.dial(player, "10.0.0.1:443")
	c.say(client, clientHello(t))
	c.say(server, "\x17\x03\x03\x00\x04four")
	plain := capture.dial(player, origin)
	plain.say(client, get("/ocsp"))
	plain.say(server, "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok")
	return save(t.TempDir(), capture.pcap(ethernet))[0]
}

// AtAProxy is a capture with both legs.
func AtAProxy(t *testing.T) string {
	// At 8 kbit/s a second of media is 1,000 bytes, so the startup buffer is 2,000.
	capture := &tape{}
	first := capture.dial(player, proxy)
	first.say(client, get("/film"))
	capture.dial("10.0.0.2:50000", origin).fetch("/film", 6000).hangUp()
	capture.now = 500 * ms
	first.sayIn(9000, server, ranged(0, 3000))
	// Playback began at 0.5 s and ran dry at 3.5 s. The next 3 s are due by 6.5 s, and all come at 7 s.
	first.say(client, get("/film"))
	capture.now = 7 * time.Second
	first.sayIn(9000, server, ranged(3000, 3000))
	capture.now = 10 * time.Second
	second := capture.dial("10.0.0.4:40000", proxy).fetch("/show/1.ts", 1000).fetch("/show/2.ts", 1000)
	second.fetch("/show/list.m3u8", 300)
	return save(t.TempDir(), capture.pcap(ethernet))[0]
}
