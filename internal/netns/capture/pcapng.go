package capture

import (
	"bytes"
	"encoding/binary"
	"io"

	"github.com/klauspost/compress/gzip"
)

// pcapng's block types, and the options and the link type that a tap writes.
const (
	sectionBlock, interfaceBlock, packetBlock     = 0x0a0d0d0a, 1, 6
	optionApplication, optionName, optionTimeUnit = 4, 2, 9
	byteOrderMark, ethernet, nanoseconds          = 0x1a2b3c4d, 1, 9
)

// batchSize is how much of a file is written, and compressed, at once.
const batchSize = 64 << 10

var little = binary.LittleEndian

// compressors are shared, since each batch is a gzip member of its own. So a thousand taps need no more
// memory than two, and a file that is cut short is readable up to the cut. Wireshark 4.0 misreads zstd that is written so.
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

// writer writes Ethernet frames as pcapng. gopacket's would link its
// protocol tables into every agent, at 3 ms a start and 5 MB for each collection to scan.
type writer struct {
	file     io.Writer
	compress bool
	batch    []byte
	packed   bytes.Buffer
}

func newWriter(file io.Writer, name string, compress bool) *writer {
	const version, unknownLength = 1, 1<<64 - 1
	section := little.AppendUint64(little.AppendUint32(little.AppendUint32(nil, byteOrderMark), version), unknownLength)
	section = appendOption(section, optionApplication, "testbed")
	device := little.AppendUint32(little.AppendUint32(nil, ethernet), snapLength)
	device = appendOption(appendOption(device, optionName, name), optionTimeUnit, string(rune(nanoseconds)))
	w := &writer{file: file, compress: compress}
	w.addBlock(sectionBlock, appendOption(section, 0, ""), nil)
	w.addBlock(interfaceBlock, appendOption(device, 0, ""), nil)
	return w
}

func pad(b []byte) []byte { return append(b, "\x00\x00\x00"[:-len(b)&3]...) }

func appendOption(b []byte, code uint16, value string) []byte {
	return pad(append(little.AppendUint16(little.AppendUint16(b, code), uint16(len(value))), value...))
}

// addBlock frames a head, whose length is a multiple of four, and data.
func (w *writer) addBlock(kind uint32, head, data []byte) {
	length := uint32(12 + len(head) + (len(data)+3)&^3)
	b := little.AppendUint32(little.AppendUint32(w.batch, kind), length)
	w.batch = little.AppendUint32(pad(append(append(b, head...), data...)), length)
}

// add takes what was kept of a frame, its length on the wire, and its time in nanoseconds since 1970.
func (w *writer) add(kept []byte, length uint32, time uint64) error {
	var head [20]byte
	little.PutUint32(head[4:], uint32(time>>32))
	little.PutUint32(head[8:], uint32(time))
	little.PutUint32(head[12:], uint32(len(kept)))
	little.PutUint32(head[16:], length)
	if w.addBlock(packetBlock, head[:], kept); len(w.batch) < batchSize {
		return nil
	}
	return w.flush()
}

func (w *writer) flush() error {
	out := w.batch
	if w.batch = w.batch[:0]; w.compress {
		w.packed.Reset()
		compress(&w.packed, out)
		out = w.packed.Bytes()
	}
	_, err := w.file.Write(out)
	return err
}
