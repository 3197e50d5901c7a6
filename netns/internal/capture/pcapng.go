package capture

import (
	"bytes"
	"encoding/binary"
	"io"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/klauspost/compress/gzip"
)

// usualBatch is how much of a file is written, and compressed, at once.
const usualBatch = 52 << 10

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
	file      io.Writer
	compress  bool
	batchSize int
	batch     []byte
	packets   int64
}

func newWriter(file io.Writer, name string, compress bool) *writer {
	device := pcapgo.NgInterface{Name: name, LinkType: layers.LinkTypeEthernet, SnapLength: snapLength}
	options := pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "testbed"}}
	// Writing to a buffer cannot fail.
	var head bytes.Buffer
	blocks, _ := pcapgo.NewNgWriterInterface(&head, device, options)
	_ = blocks.Flush()
	return &writer{file: file, compress: compress, batchSize: usualBatch, batch: head.Bytes()}
}

// add takes what was kept of a frame, and its length on the wire. It
// spells out the block, since pcapgo would keep a buffer for each node and copy each packet twice.
func (w *writer) add(kept []byte, length int, at time.Time) error {
	const enhancedPacketBlock, firstInterface, fixedSize = 6, 0, 32
	padding := -len(kept) & 3
	size, stamp := uint32(fixedSize+len(kept)+padding), at.UnixNano()
	for _, word := range [...]uint32{
		enhancedPacketBlock, size, firstInterface, uint32(stamp >> 32), uint32(stamp), uint32(len(kept)), uint32(length),
	} {
		w.batch = binary.LittleEndian.AppendUint32(w.batch, word)
	}
	w.batch = append(w.batch, kept...)
	w.batch = append(w.batch, "\x00\x00\x00"[:padding]...)
	w.batch = binary.LittleEndian.AppendUint32(w.batch, size)
	w.packets++
	if len(w.batch) < w.batchSize {
		return nil
	}
	return w.flush()
}

func (w *writer) flush() error {
	out := w.batch
	w.batch = w.batch[:0]
	if w.compress {
		var packed bytes.Buffer
		compress(&packed, out)
		out = packed.Bytes()
	}
	_, err := w.file.Write(out)
	return err
}
