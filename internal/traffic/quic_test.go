package traffic

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"testbed/internal/testenv"
	"testbed/units"
)

// quicTape is a flow whose start was missed: 1,000 bytes every 10 ms for a second, twice, with a pause of 20 s.
func quicTape() *tape {
	t := &tape{}
	for i := range 200 {
		t.now = time.Duration(i)*10*time.Millisecond + time.Duration(i/100)*20*time.Second
		t.datagram("10.0.0.1:443", "10.0.0.2:300", fmt.Appendf(nil, "@%-999d", i))
	}
	return t
}

func TestQUICHasBytesAndARateOverTime(t *testing.T) {
	capture := quicTape()
	capture.frames = append(capture.frames, capture.frames[199])
	capture.datagram("10.0.0.2:300", "10.0.0.1:443", []byte("@ack"))
	capture.datagram("10.0.0.2:300", "10.0.0.1:53", []byte("@no QUIC"))
	got := analyse(t, pcap(capture.frames))
	if len(got.connections) != 1 || got.Duration < 21*time.Second || !got.warns("QUIC flows: 1") || len(got.exchanges) > 0 {
		t.Fatalf("%+v, %+v", got.Summary, got.connections)
	}
	c := got.connections[0]
	if c.Protocol != QUIC || c.Server.Port() != 443 || c.ToClient != 200_000 || c.ToServer != 4 || c.Repeated != 1000 {
		t.Errorf("%+v", c)
	}
	second := slices.Repeat([]units.Bytes{20_000}, 5)
	if c.Course.Step != 200*time.Millisecond || !slices.Equal(c.Course.Bytes, slices.Concat(second, make([]units.Bytes, 100), second)) {
		t.Errorf("%+v", c.Course)
	}
}

func TestASilentQUICFlowIsClosed(t *testing.T) {
	capture := quicTape()
	capture.now = time.Hour
	capture.datagram("10.0.0.2:300", "10.0.0.1:443", []byte("@again"))
	if got := analyse(t, pcap(capture.frames)); len(got.connections) != 2 {
		t.Errorf("%+v", got.connections)
	}
}

// The name is tshark's reading too.
func TestChromiumsScatteredHelloShowsItsServer(t *testing.T) {
	got := analyse(t, testenv.Must(os.ReadFile("testdata/chromium-quic.pcap")))
	if c := got.connections[0]; c.Protocol != QUIC || c.ServerName != "video.test" || c.Server.Port() != 8443 || c.ToClient != 0 {
		t.Errorf("%+v", c)
	}
}
