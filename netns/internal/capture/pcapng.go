package capture

import (
	"bytes"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/klauspost/compress/gzip"
)

// batchSize is how much of a file is written, and compressed, at once. With what pcapgo buffers, it fits 64 KiB.
const batchSize = 52 << 10

// compressors are shared, since each batch is a gzip member of its own. So a thousand taps need no more memory than
// two, and a file that is cut short is readable up to the cut. Wireshark 4.0 misreads zstd that is written so.
var compressors = make(chan *gzip.Writer, 2)

func init() {
	for range cap(compressors) {
		compressors <- nil
	}
}

func compress(into *bytes.Buffer, batch []byte) {
	z := <-compressors
	if z == nil {
		z, _ = gzip.NewWriterLevel(nil, gzip.BestSpeed)
	}
	// Writing to a buffer cannot fail.
	z.Reset(into)
	_, _ = z.Write(batch)
	_ = z.Close()
	compressors <- z
}

// writer writes Ethernet frames as pcapng, in batches that end where a packet does.
type writer struct {
	file          io.Writer
	compress      bool
	blocks        *pcapgo.NgWriter
	batch, packed bytes.Buffer
}

func newWriter(file io.Writer, name string, compress bool) *writer {
	w := &writer{file: file, compress: compress}
	device := pcapgo.NgInterface{Name: name, LinkType: layers.LinkTypeEthernet, SnapLength: snapLength}
	options := pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "testbed"}}
	w.blocks, _ = pcapgo.NewNgWriterInterface(&w.batch, device, options) // Writing to a buffer cannot fail.
	return w
}

// add takes what was kept of a frame, and its length on the wire.
func (w *writer) add(kept []byte, length int, at time.Time) error {
	err := w.blocks.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(kept), Length: length}, kept)
	if err != nil || w.batch.Len() < batchSize {
		return err
	}
	return w.flush()
}

func (w *writer) flush() error {
	_ = w.blocks.Flush()
	out := &w.batch
	if w.compress {
		compress(&w.packed, w.batch.Next(w.batch.Len()))
		out = &w.packed
	}
	_, err := out.WriteTo(w.file)
	return err
}
