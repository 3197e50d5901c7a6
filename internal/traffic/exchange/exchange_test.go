package exchange

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"testbed/internal/traffic/packets"
	"testbed/units"
)

func (t *transcript) failedWith(want string) bool {
	return (t.Err == nil) == (want == "") && strings.Contains(fmt.Sprint(t.Err), want)
}

func TestBytesArriveWhenTheHoleBeforeThemIsFilled(t *testing.T) {
	// The times are: the handshake 1-3; /a 4, its response 5-7 and an ACK; /b 9 and its response 10.
	all := dial().fetch("/a", 3000).fetch("/b", 5).packets
	all[5], all[6] = all[6], all[5]
	all[5].Time, all[6].Time = 6, 7
	want := []string{
		"1: asked /a", "5: 1407 bytes", "7: 1448 bytes", "7: 145 bytes", "7: ended, answered at 5",
		"9: asked /b", "10: 5 bytes", "10: ended, answered at 10",
	}
	if got := follow(all, 0).events; !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestHTTPAsItIsSpoken(t *testing.T) {
	const (
		upload = "POST /up HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
		noBody = "\r\nContent-Length: 99\r\n\r\n"
	)
	a, five := get("/a"), sized(5)
	for _, test := range []struct {
		turns     []string
		want, err string
	}{
		{[]string{a + get("/b") + get("/c"), sized(10) + sized(0) + inChunks(2000)}, "/a=10 /b=0 /c=2000", ""},
		{[]string{a, ranged(70, 3000)}, "/a@70=3000", ""},
		{[]string{"HEAD /head HTTP/1.1\r\n\r\n", "HTTP/1.1 200 OK" + noBody, a, five}, "/head=0 /a=5", ""},
		{[]string{get("/same"), "HTTP/1.1 304 Not Modified" + noBody, a, five}, "/same=0 /a=5", ""},
		{[]string{get("/close"), "HTTP/1.0 200 OK\n\n" + strings.Repeat("x", 4000)}, "/close=4000", ""},
		{[]string{get("/short"), strings.TrimSuffix(sized(100), "xxx")}, "/short=97...", ""},
		{[]string{get("/broken"), strings.TrimSuffix(inChunks(9), lastChunk)}, "/broken=9...", ""},
		{[]string{get("/silent")}, "/silent=0...", ""},
		{[]string{"CONNECT far.test:443 HTTP/1.1\r\n\r\n", "HTTP/1.1 200 OK\r\n\r\n", a, five}, "far.test:443=0", ""},
		{[]string{get("/socket"), "HTTP/1.1 101 Switching Protocols\r\n\r\n", a, five}, "/socket=0", ""},
		{[]string{upload, "HTTP/1.1 100 Continue\r\n\r\n", "3\r\nabc\r\n0\r\n\r\n", sized(1), "\r\n" + a, five}, "/up=1 /a=5", ""},
		{[]string{"PUT /up HTTP/1.1\r\nContent-Length: 3\r\n\r\nabc" + a, sized(1) + five}, "/up=1 /a=5", ""},
		{[]string{get("/odd"), "NON SENSE\r\n\r\n", a, five}, "/odd=0... /a=5", "the response near byte 0 is not HTTP/1"},
		{[]string{"NON SENSE\r\n\r\n", "", a, five}, "/a=5", "the request near byte 0 is not HTTP/1"},
		{[]string{"", five}, "=5", "has no request"},
		{[]string{a, strings.Replace(inChunks(9), "9\r\n", "z\r\n", 1)}, "/a=37~", "has no size"},
	} {
		got := follow(dial().say(test.turns...).hangUp().packets, 0)
		if got.String() != test.want || !got.failedWith(test.err) {
			t.Errorf("got %v and %v, want %s and %q", got, got.Err, test.want, test.err)
		}
	}
}

func TestDisorderAndDuplicatesChangeNoSize(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var want []string
		var requests, responses string
		for i, chunks := range rapid.SliceOfN(rapid.SliceOfN(rapid.IntRange(1, 300), 1, 4), 1, 4).Draw(t, "bodies") {
			size := 0
			for _, n := range chunks {
				size += n
			}
			want = append(want, fmt.Sprint("/", i, "=", size))
			requests += get(fmt.Sprint("/", i))
			responses += rapid.SampledFrom([]string{sized(size), ranged(0, size), inChunks(chunks...)}).Draw(t, "framing")
		}
		c, size := dial(), rapid.IntRange(1, 200).Draw(t, "packet")
		c.sayIn(size, client, requests)
		first := len(c.packets)
		c.sayIn(size, server, responses)
		data := slices.Clone(c.packets[first:])
		data = append(data, rapid.SliceOfN(rapid.SampledFrom(data), 0, 5).Draw(t, "again")...)
		c.packets = append(c.packets[:first], rapid.Permutation(data).Draw(t, "order")...)
		got := follow(c.hangUp().packets, 0)
		if got.String() != strings.Join(want, " ") || got.Err != nil || got.Missed() != 0 || !got.Over() {
			t.Fatalf("got %v, %v, %d missed; want %v", got, got.Err, got.Missed(), want)
		}
	})
}

func TestPacketsThatACaptureLacks(t *testing.T) {
	// The packets are: the handshake 0-2; /a 3, its response 4-7 and an ACK; /b 9, its response 10-13 and an ACK; the close.
	const both, lastPacket = "/a=5000 /b=5000", 697
	for name, test := range map[string]struct {
		first, last int
		want        string
		missed      units.Bytes
		err         string
	}{
		"the handshake":        {0, 2, both, 0, ""},
		"the first request":    {0, 3, "=5000 /b=5000", 0, ""},
		"up to mid-body":       {0, 5, "/b=5000", 0, ""},
		"a packet of a body":   {5, 5, both, mss, ""},
		"the end of a body":    {7, 7, both, lastPacket, ""},
		"the end of the last":  {13, 13, both, lastPacket, ""},
		"a response's head":    {4, 4, "/a=0... /b=5000", mss, "not captured whole"},
		"a request":            {9, 9, "/a=5000 =5000", units.Bytes(len(get("/b"))), "not captured whole"},
		"the end of the story": {12, 17, "/a=5000 /b=2855...", 0, ""},
	} {
		all := dial().fetch("/a", 5000).fetch("/b", 5000).hangUp().packets
		got := follow(slices.Delete(all, test.first, test.last+1), 0)
		if got.String() != test.want || got.Missed() != test.missed || !got.failedWith(test.err) {
			t.Errorf("without %s: %v, %d missed, %v", name, got, got.Missed(), got.Err)
		}
	}
}

func TestACutHeadGivesWhatItsWholeLinesSay(t *testing.T) {
	all := dial().fetch("/a", 5000).fetch("/b", 5000).hangUp().packets
	for i, p := range all {
		all[i].Payload = p.Payload[:min(p.Length, len("HTTP/1.1 200 OK\r\nContent-Length: 5000\r\n"))]
	}
	if got := follow(all, 0); got.String() != "/a=5000 /b=5000" || !errors.Is(got.Err, ErrHeadCut) {
		t.Errorf("got %v, %v", got, got.Err)
	}
}

func TestChunksThatWereNotCapturedAreEstimatedUnlessTheSizeIsKnown(t *testing.T) {
	c := dial().say(get("/a"), inChunks(slices.Repeat([]int{500}, 200)...))
	for i := 5; i < len(c.packets); i++ {
		c.packets[i].Payload = nil
	}
	c.fetch("/b", 9)
	got := follow(c.packets, 0)
	if a := got.ended[0]; !a.Estimated || !a.Complete || a.Bytes < 100_000 || a.Bytes > 100_050 || got.ended[1].Bytes != 9 {
		t.Errorf("got %v", got)
	}
	if got := follow(c.packets, 100_000); got.String() != "/a=100000 /b=9" {
		t.Errorf("with the size: %v", got)
	}
}

func TestAResetLeavesABodyWithoutALengthIncomplete(t *testing.T) {
	c := dial().say(get("/a"), "HTTP/1.0 200 OK\r\n\r\nxxx")
	c.send(server, packets.Packet{RST: true})
	if got := follow(c.packets, 0); got.String() != "/a=3..." || !got.Over() {
		t.Errorf("got %v", got)
	}
}

func TestUnansweredRequestsAreBounded(t *testing.T) {
	c, seen := dial().say(strings.Repeat(get("/a"), mostWaiting+10)), &transcript{}
	conn := new(Memory).Open(&c.packets[0], seen)
	for _, p := range c.packets {
		conn.Feed(&p)
	}
	if len(seen.ended) != 10 {
		t.Errorf("%d were given up", len(seen.ended))
	}
}

func TestWhatWaitsBehindAHoleIsBounded(t *testing.T) {
	for _, size := range []int{1, 60_000} {
		var memory Memory
		s, payload := stream{conn: &Conn{carries: lost}, memory: &memory}, make([]byte, size)
		s.add(&packets.Packet{})
		for i := 0; s.missed == 0; i++ {
			s.add(&packets.Packet{Seq: uint32(10 + i*size), Length: size, Payload: payload})
			if len(s.held) > mostHeld || memory.copied > mostCopied {
				t.Fatalf("%d packets of %d bytes are held", len(s.held), size)
			}
		}
		if s.missed != 10 || memory.copied != 0 {
			t.Errorf("%d bytes were given up, and %d are still held", s.missed, memory.copied)
		}
	}
}
