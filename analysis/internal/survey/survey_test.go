package survey

import (
	"slices"
	"strings"
	"testing"
)

const player, proxy, origin = "10.0.0.3:40000", "10.0.0.2:3128", "10.0.0.1:80"

func TestWhatACaptureLacksIsWarnedOf(t *testing.T) {
	// The packets are: the handshake 0-2; /a 3, its response 4-7 and an ACK; /b 9, its response 10-13 and an ACK; the close.
	without := func(from, to int) func([]packet) []packet {
		return func(p []packet) []packet { return slices.Delete(p, from, to+1) }
	}
	for name, test := range map[string]struct {
		spoil         func([]packet) []packet
		want, warning string
	}{
		"the handshake":        {without(0, 2), "/a=5000 /b=5000", ""},
		"the first request":    {without(0, 3), "=5000 /b=5000", "request was not captured"},
		"a packet of a body":   {without(5, 5), "/a=5000 /b=5000", "in no captured packet"},
		"a response's head":    {without(4, 4), "/a=0... /b=5000", "not captured whole"},
		"the end of the story": {without(12, 17), "/a=5000 /b=2830...", "did not come to their end"},
		"all but 96 bytes": {func(packets []packet) []packet {
			for i, p := range packets {
				packets[i].cut = max(len(p.ip)+14-96, 0)
			}
			return packets
		}, "/a=5000 /b=5000", "tcpdump -s 0"},
	} {
		capture := &tape{}
		capture.dial(player, origin).fetch("/a", 5000).fetch("/b", 5000).hangUp()
		capture.packets = test.spoil(capture.packets)
		got := analyse(t, Options{}, capture.pcap(ethernet))
		if got.String() != test.want || !got.warns(test.warning) || test.warning == "" && len(got.Warnings) > 0 {
			t.Errorf("without %s: %v, %q", name, got, got.Warnings)
		}
	}
}

func TestConnectionsThatStopSpeakingHTTPAreWarnedOf(t *testing.T) {
	for warning, turns := range map[string][]string{
		"turned to another protocol: 1": {"CONNECT far.test:443 HTTP/1.1\r\n\r\n", "HTTP/1.1 200 OK\r\n\r\n", "secret"},
		"HTTP/2 connections: 1":         {"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"},
		"show no HTTP message: 1":       {"", "220 ready\r\n"},
		"followed throughout: 1":        {get("/a"), "NON SENSE\r\n\r\n"},
		"size is an estimate: 1":        {get("/a"), strings.Replace(inChunks(9), "9\r\n", "z\r\n", 1)},
	} {
		capture := &tape{}
		c := capture.dial(player, origin)
		for i, turn := range turns {
			c.say(i%2, turn)
		}
		c.hangUp()
		if got := analyse(t, Options{}, capture.pcap(ethernet)); !got.warns(warning) {
			t.Errorf("got %q, want %q", got.Warnings, warning)
		}
	}
}

func TestPortsTellAProxyFromItsOriginOnOneHost(t *testing.T) {
	capture := &tape{}
	c := capture.dial("127.0.0.1:40000", "127.0.0.1:3128")
	c.say(client, get("/a"))
	capture.dial("127.0.0.1:40001", "127.0.0.1:80").fetch("/a", 1000)
	c.say(server, sized(1000))
	c.fetch("/a", 1000)
	var o Options
	check(o.Origins.Set(":80"))
	if got := analyse(t, o, capture.pcap(ethernet)); *got.Hits != (Hits{1000, 0.5}) {
		t.Errorf("%+v", got.Hits)
	}
	if o.Origins.Set("80") == nil || o.Origins.Set("origin.test") == nil || o.Origins.Set("") == nil {
		t.Error("something that is no address was accepted")
	}
}
