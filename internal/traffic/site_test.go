package traffic

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"strconv"
	"sync"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// tapped is a client's socket, whose bytes go on a tape.
type tapped struct {
	net.Conn
	talk *talk
}

func (c tapped) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.talk.say(server, p[:n])
	return n, err
}

func (c tapped) Write(p []byte) (int, error) {
	c.talk.say(client, p)
	return c.Conn.Write(p)
}

// site is Go's server and client on loopback. A path ends in the size of its body, or is a segment of 500 kB.
type site struct {
	tape
	*httptest.Server
	transport *http.Transport
	keys      bytes.Buffer
	last      *talk
}

var filler = bytes.Repeat([]byte("x"), 1<<20)

func newSite(t testing.TB, http2 bool, version uint16, adjust func(client, server *tls.Config)) *site {
	s := &site{}
	s.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size, _ := strconv.Atoi(path.Base(r.URL.Path))
		if path.Ext(r.URL.Path) == ".m4s" {
			size = 500_000
		}
		_, _ = w.Write(filler[:size])
	}))
	own := &tls.Config{ServerName: "video.test", InsecureSkipVerify: true, MaxVersion: version, KeyLogWriter: &s.keys}
	s.TLS, s.EnableHTTP2 = &tls.Config{}, http2
	if adjust != nil {
		adjust(own, s.TLS)
	}
	s.StartTLS()
	t.Cleanup(s.Close)
	s.transport = &http.Transport{TLSClientConfig: own, ForceAttemptHTTP2: http2}
	s.transport.DialContext = func(_ context.Context, network, address string) (net.Conn, error) {
		conn, err := net.Dial(network, address)
		s.last = s.dial()
		return tapped{conn, s.last}, err
	}
	return s
}

func (s *site) get(path string) {
	response, err := (&http.Client{Transport: s.transport}).Get(s.URL + path)
	check(err)
	_, err = io.Copy(io.Discard, response.Body)
	check(err)
	check(response.Body.Close())
}

// visit fetches on one connection, and returns the tape so far.
func (s *site) visit(paths ...string) []frame {
	for _, path := range paths {
		s.get(path)
	}
	s.transport.CloseIdleConnections()
	s.Lock()
	defer s.Unlock()
	return s.frames[:len(s.frames):len(s.frames)]
}

var (
	captureWrite     = flag.String("capture.write", "", "the file for BenchmarkWriteCapture, whose key log gains .keys")
	captureMegabytes = flag.Int("capture.megabytes", 100, "the media in that capture")
)

// BenchmarkWriteCapture serves scripts/benchmarks/decrypt.sh. A connection of TLS 1.3 and HTTP/2 has 10 MB,
// in four viewings at once.
func BenchmarkWriteCapture(b *testing.B) {
	if *captureWrite == "" {
		b.Skip("it needs -capture.write")
	}
	file, err := os.Create(*captureWrite)
	check(err)
	out := bufio.NewWriterSize(file, 1<<20)
	s := newSite(b, true, tls.VersionTLS13, nil)
	s.file = pcapgo.NewWriter(out)
	check(s.file.WriteFileHeader(262144, layers.LinkTypeRaw))
	for connection := range *captureMegabytes / 10 {
		s.get("/0")
		var players sync.WaitGroup
		for player := range 4 {
			players.Go(func() {
				for segment := range 5 {
					s.get(fmt.Sprintf("/video/%d/segment%d.m4s", 4*connection+player, segment))
				}
			})
		}
		players.Wait()
		s.visit()
		s.last.hangUp()
	}
	s.Lock()
	defer s.Unlock()
	s.file = nil
	check(out.Flush())
	check(file.Close())
	check(os.WriteFile(*captureWrite+".keys", s.keys.Bytes(), 0o600))
	b.SkipNow()
}
