package exchange

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
	h2 "golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"testbed/internal/testenv"
	"testbed/internal/traffic/packets"
)

// speaker is one end of HTTP/2.
type speaker struct {
	*h2.Framer
	out, block bytes.Buffer
	packer     *hpack.Encoder
}

func newSpeaker(preface string) *speaker {
	s := &speaker{}
	s.out.WriteString(preface)
	s.Framer, s.packer = h2.NewFramer(&s.out, nil), hpack.NewEncoder(&s.block)
	_ = s.WriteSettings(h2.Setting{ID: h2.SettingHeaderTableSize, Val: 65536})
	return s
}

// pack takes fields as "name value".
func (s *speaker) pack(fields ...string) []byte {
	s.block.Reset()
	for _, field := range fields {
		name, value, _ := strings.Cut(field, " ")
		_ = s.packer.WriteField(hpack.HeaderField{Name: name, Value: value})
	}
	return s.block.Bytes()
}

func (s *speaker) headers(id uint32, last bool, fields ...string) {
	_ = s.WriteHeaders(h2.HeadersFrameParam{StreamID: id, BlockFragment: s.pack(fields...), EndStream: last, EndHeaders: true})
}

func (s *speaker) get(id uint32, path string) {
	s.headers(id, true, ":method GET", ":authority example.test", ":path "+path)
}

func (s *speaker) said() string { return string(s.out.Next(s.out.Len())) }

// everyFrame is the turns of a client and a server that use all of HTTP/2.
func everyFrame() []string {
	c, s := newSpeaker(h2.ClientPreface), newSpeaker("")
	early := s.said()
	c.get(1, "/kept")
	block := c.pack(":method POST", ":path /posted")
	_ = c.WriteHeaders(h2.HeadersFrameParam{StreamID: 3, BlockFragment: block[:3], PadLength: 9, Priority: h2.PriorityParam{Weight: 1}})
	_ = c.WriteContinuation(3, true, block[3:])
	_ = c.WriteData(3, false, []byte("a form"))
	c.headers(3, true, "checksum 1")
	c.get(5, "/left")
	c.headers(7, true, ":method HEAD", ":path /head")
	c.get(9, "/short")
	c.get(11, "/refused")

	s.headers(1, false, ":status 103", "link </pushed>")
	s.headers(1, false, ":status 200")
	block = s.pack(":method GET", ":path /pushed")
	_ = s.WritePushPromise(h2.PushPromiseParam{StreamID: 1, PromiseID: 2, BlockFragment: block[:1]})
	_ = s.WriteContinuation(1, true, block[1:])
	s.headers(5, false, ":status 200", "content-length 900")
	_ = s.WriteDataPadded(1, false, []byte("abc"), make([]byte, 20))
	_ = s.WriteData(5, false, make([]byte, 300))
	_ = s.WriteRawFrame(0xfa, 0, 1, []byte("an extension"))
	_ = s.WriteDataPadded(1, false, []byte("de"), []byte{})
	s.packer.SetMaxDynamicTableSizeLimit(65536)
	s.packer.SetMaxDynamicTableSize(200)
	s.packer.SetMaxDynamicTableSize(65536)
	s.headers(1, true, "checksum 2")
	turns := []string{"", early, c.said(), s.said()}

	_ = c.WriteRSTStream(5, h2.ErrCodeCancel)
	_ = s.WriteData(5, false, make([]byte, 300))
	// The table gains a field from a stream that is over.
	s.headers(5, true, "content-range bytes 50-59/99")
	s.headers(2, false, ":status 206", "content-range bytes 50-59/99")
	_ = s.WriteGoAway(9, h2.ErrCodeNo, nil)
	_ = s.WriteData(2, true, make([]byte, 10))
	s.headers(3, true, ":status 204")
	s.headers(7, true, ":status 200", "content-length 900")
	s.headers(9, false, ":status 200", "content-length 900")
	_ = s.WriteData(9, true, make([]byte, 7))
	return append(turns, c.said(), s.said())
}

func TestHTTP2IsFollowedHoweverItIsCut(t *testing.T) {
	for _, size := range []int{1, 2, 7, 10, mss} {
		c := dial()
		for i, turn := range everyFrame() {
			// The first packet shows the protocol.
			c.sayIn(map[bool]int{true: mss, false: size}[i == 1], i%2, turn)
		}
		got := follow(c.hangUp().packets, 0)
		if got.String() != "/kept=5 /left=300... /refused=0... /pushed@50=10 /posted=0 /head=0 /short=7..." || got.Err != nil {
			t.Fatalf("in packets of %d: %v, %v", size, got, got.Err)
		}
		if e := got.ended[0]; e.Response.StatusCode != http.StatusOK || e.Request.Host != "example.test" || got.kept != "abcde" {
			t.Errorf("in packets of %d: %+v, %q", size, e, got.kept)
		}
	}
}

func TestPlainHTTP2NeedsOnlyTheHeadersOfItsData(t *testing.T) {
	c, s := newSpeaker(h2.ClientPreface), newSpeaker("")
	c.get(1, "/a")
	s.headers(1, false, ":status 200")
	_ = s.WriteData(1, true, make([]byte, 9000))
	all := dial().say(c.said(), s.said()).hangUp().packets
	if got := follow(slices.Delete(slices.Clone(all), 6, 8), 0); got.String() != "/a=9000" || got.Missed() != 2*mss {
		t.Errorf("without packets of data: %v, %v", got, got.Err)
	}
	if got := follow(slices.Delete(all, 4, 5), 0); got.String() != "/a=0..." || !errors.Is(got.Err, ErrHeadCut) {
		t.Errorf("without the headers: %v, %v", got, got.Err)
	}
}

func TestHTTP2HasLimits(t *testing.T) {
	for want, misbehave := range map[string]func(*speaker){
		"is out of place":   func(c *speaker) { _ = c.WriteContinuation(1, true, nil) },
		"more padding":      func(c *speaker) { _ = c.WriteRawFrame(h2.FrameData, h2.FlagDataPadded, 1, []byte{1}) },
		"size update too l": func(c *speaker) { _ = c.WriteRawFrame(h2.FrameHeaders, 4, 1, []byte{0x3f, 0xff, 0xff, 0x7f}) },
		"longer than 256 KiB": func(c *speaker) {
			c.headers(1, true, slices.Repeat([]string{"bomb " + strings.Repeat("x", 4000)}, 100)...)
		},
		"1024 streams": func(c *speaker) {
			for i := range uint32(mostWaiting + 1) {
				c.get(2*i+1, "/")
			}
		},
	} {
		c := newSpeaker(h2.ClientPreface)
		misbehave(c)
		if got := follow(dial().say(c.said()).packets, 0); !strings.Contains(fmt.Sprint(got.Err), want) || !got.Over() {
			t.Errorf("got %v, want %q", got.Err, want)
		}
	}
}

func TestAKeptBodyIsUnpackedOrExplained(t *testing.T) {
	text := strings.Repeat("#EXTINF:4,\n", 400)
	response := func(coding, body string) string {
		return fmt.Sprintf("HTTP/1.1 200 OK\r\nContent-Encoding: %s\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n",
			coding, len(body), body)
	}
	var packed bytes.Buffer
	for coding, w := range map[string]io.WriteCloser{
		"gzip": gzip.NewWriter(&packed), "deflate": zlib.NewWriter(&packed), "br": brotli.NewWriter(&packed),
		"zstd": testenv.Must(zstd.NewWriter(&packed)),
	} {
		packed.Reset()
		_, _ = io.WriteString(w, text)
		_ = w.Close()
		if got := follow(dial().say(get("/kept"), response(coding, packed.String())).packets, 0); got.kept != text {
			t.Errorf("%s: %.99q", coding, got.kept)
		}
	}
	fetch := func(coding, body string) []packets.Packet {
		return dial().say(get("/kept"), response(coding, body)).packets
	}
	swapped, cut := fetch("", text), fetch("", text)
	swapped[5], swapped[6] = swapped[6], swapped[5]
	cut[5].Payload = nil
	for want, all := range map[string][]packets.Packet{
		text: swapped, "not captured whole": cut, "cannot be undone": fetch("gzip", text),
		"longer than": fetch("", strings.Repeat("x", int(LongestKept)+1)),
	} {
		if got := follow(all, 0); !strings.Contains(got.kept, want) || got.requests.memory.kept != 0 {
			t.Errorf("got %.99q, want %.99q", got.kept, want)
		}
	}
}

func FuzzHTTP2(f *testing.F) {
	turns := everyFrame()
	f.Add(turns[2][len(h2.ClientPreface):], turns[3], turns[4], turns[5], uint8(200))
	f.Fuzz(func(t *testing.T, requests, responses, moreRequests, moreResponses string, size uint8) {
		whole, inPieces := dial().say(h2.ClientPreface), dial().say(h2.ClientPreface)
		for i, turn := range []string{requests, responses, moreRequests, moreResponses} {
			whole.sayIn(len(turn), i%2, turn)
			inPieces.sayIn(int(size)+1, i%2, turn)
		}
		want, got := follow(whole.packets, 0), follow(inPieces.packets, 0)
		if got.String() != want.String() || got.kept != want.kept || got.requests.memory.kept != 0 {
			t.Errorf("whole, it is %v; in pieces, %v", want, got)
		}
	})
}
