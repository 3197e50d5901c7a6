package survey

import (
	"crypto/tls"
	"fmt"
	"math"
	"net"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"testbed/internal/traffic"
	"testbed/units"
)

// clientHello is the first flight of Go's TLS client.
func clientHello(t testing.TB) string {
	near, far := net.Pipe()
	defer far.Close()
	go func() { _ = tls.Client(near, &tls.Config{ServerName: "video.example.test"}).Handshake() }()
	record := make([]byte, 1<<15)
	n, err := far.Read(record)
	if err != nil {
		t.Fatal(err)
	}
	return string(record[:n])
}

func TestTLSHasFiguresOfTheConnectionAlone(t *testing.T) {
	capture, hello := &tape{}, clientHello(t)
	c := capture.dial(player, "10.0.0.1:8443")
	c.sayIn(100, client, hello)
	capture.now = 994 * ms
	c.sayIn(1000, server, strings.Repeat("\x17", 10_000))
	capture.packets = append(capture.packets, capture.packets[len(capture.packets)-1])
	c.hangUp()
	got := analyse(t, Options{}, capture.pcap(ethernet))
	if len(got.deliveries) > 0 || len(got.connections) != 1 || !got.warns("cannot be known") {
		t.Fatalf("%+v", got)
	}
	if c := got.connections[0]; c.Protocol != traffic.TLS || c.ServerName != "video.example.test" || c.ToClient != 10_000 || int(c.ToServer) != len(hello) ||
		c.Repeated != 1000 || c.Rate != 80*units.Kbit || math.Abs(float64(*c.RoundTrip)-0.002) > 1e-9 {
		t.Errorf("%+v", c)
	}
}

func TestAFloodOfConnectionsSparesThoseInUse(t *testing.T) {
	capture := &tape{}
	c := capture.dial(player, origin)
	c.say(client, get("/a"))
	for i := range 40_000 {
		capture.join(fmt.Sprint("10.9.9.9:", 1000+i), origin).send(client, layers.TCP{SYN: true}, "")
	}
	c.say(server, sized(5))
	c.hangUp()
	// The same ports are used again.
	capture.dial(player, origin).fetch("/b", 6)
	if got := analyse(t, Options{}, capture.pcap(ethernet)); got.String() != "/a=5 /b=6" || !got.warns("forgotten") {
		t.Errorf("got %v, %q", got, got.Warnings)
	}
}
