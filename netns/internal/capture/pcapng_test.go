package capture

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"testbed/internal/testenv"
)

func TestAReleasedCaptureIsWrittenAgainToTheByte(t *testing.T) {
	released := testenv.Must(os.ReadFile(filepath.Join(testenv.Root(), "internal/compat/testdata/0.1.0/run/captures/gw.pcapng")))
	r := testenv.Must(pcapgo.NewNgReader(bytes.NewReader(released), pcapgo.NgReaderOptions{}))
	var file bytes.Buffer
	w := newWriter(&file, "gw", false)
	for {
		frame, info, err := r.ReadPacketData()
		if err != nil {
			break
		}
		if err := w.add(frame, info.Length, info.Timestamp); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.flush(); err != nil || !bytes.Equal(file.Bytes(), released) {
		t.Errorf("%d bytes differ from the released %d, or %v", file.Len(), len(released), err)
	}
}

// packetsIn counts the packets of a file that must end cleanly.
func packetsIn(t *testing.T, file []byte, compressed bool) (count int) {
	if compressed {
		file = testenv.Must(io.ReadAll(testenv.Must(gzip.NewReader(bytes.NewReader(file)))))
	}
	r := testenv.Must(pcapgo.NewNgReader(bytes.NewReader(file), pcapgo.NgReaderOptions{}))
	for ; ; count++ {
		_, info, err := r.ZeroCopyReadPacketData()
		if errors.Is(err, io.EOF) {
			return count
		}
		if err != nil || info.Timestamp.UnixNano() != int64(count) {
			t.Fatalf("packet %d: %+v, %v", count, info, err)
		}
	}
}

func TestAFileIsWholeAfterEachBatch(t *testing.T) {
	const packets = 2000
	for _, compressed := range []bool{false, true} {
		var file bytes.Buffer
		w, batches := newWriter(&file, "tv", compressed), 0
		for i := range packets {
			before := file.Len()
			if err := w.add(make([]byte, 66+i%4), 1514, time.Unix(0, int64(i))); err != nil {
				t.Fatal(err)
			}
			if file.Len() == before {
				continue
			}
			batches++
			if got := packetsIn(t, file.Bytes(), compressed); got != i+1 {
				t.Errorf("a batch ends with packet %d, and not %d", got, i+1)
			}
		}
		if err := w.flush(); err != nil || batches != 3 || packetsIn(t, file.Bytes(), compressed) != packets {
			t.Errorf("compressed %v: packets are missing after %d full batches, or %v", compressed, batches, err)
		}
	}
}

func TestWritingAPacketCostsNoAllocation(t *testing.T) {
	w, frame := newWriter(io.Discard, "tv", false), make([]byte, 66)
	if n := testing.AllocsPerRun(5000, func() { _ = w.add(frame, 1514, time.Unix(1, 0)) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}
