package analysis

import (
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
)

// A run's captures keep no body, and so none of the sizes of its chunks.
func TestBodiesWithoutALengthAreCountedExactly(t *testing.T) {
	const framing = 50
	f := forge(t, 3)
	for viewing, response := range []struct {
		head string
		wire int
	}{
		{"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1000\r\n", viewingSize + framing},
		{"HTTP/1.1 206 Partial Content\r\nTransfer-Encoding: chunked\r\nContent-Range: bytes 0-7999/8000\r\n\r\n", viewingSize + framing},
		{"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n", viewingSize},
	} {
		if f.now = time.Duration(viewing) * time.Second; viewing == 0 {
			f.connect(1, 1)
		}
		f.request(viewing + 1)
		f.say(origin, response.head)
		for left := response.wire; left > 0; left -= segmentSize {
			f.packet(origin, layers.TCP{Seq: f.next[origin]}, "", min(left, segmentSize), ms)
			f.next[origin] += uint32(min(left, segmentSize))
		}
	}
	f.packet(origin, layers.TCP{Seq: f.next[origin], FIN: true}, "", 0, ms)
	if r, _ := f.analyse(t.TempDir()); !r.Valid || r.BytesDelivered != 3*viewingSize || r.OriginBytes != 3*viewingSize {
		t.Errorf("%d delivered and %d from the origin; %v", r.BytesDelivered, r.OriginBytes, r.Warnings)
	}
}
