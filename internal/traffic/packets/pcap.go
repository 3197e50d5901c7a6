package packets

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gopacket/gopacket/layers"
)

// longestFrame is twice what the largest offload makes.
const longestFrame = 1 << 20

var errCutOff = errors.New("the file is cut off (truncated)")

// frame is one record of a capture.
type frame struct {
	time int64
	link layers.LinkType
	// data is what was kept of the length on the wire.
	data   []byte
	length int
}

// format reads a file's next frame, whose data lasts until the next call. At a clean end it returns io.EOF.
type format interface{ read(*frame) error }

// input reads a file's fields in its byte order.
type input struct {
	*bufio.Reader
	binary.ByteOrder
	large []byte
	// secrets, if not nil, is lent each TLS key log.
	secrets func(io.Reader)
}

func (in *input) setOrder(bigEndian bool) {
	in.ByteOrder = binary.LittleEndian
	if bigEndian {
		in.ByteOrder = binary.BigEndian
	}
}

// header shows the start of the next record, or returns io.EOF if there is none.
func (in *input) header(n int) ([]byte, error) {
	head, err := in.Peek(n)
	if len(head) > 0 && err != nil {
		err = cutOff(err)
	}
	return head, err
}

// take consumes n bytes, without a copy if they fit the buffer.
func (in *input) take(n int) ([]byte, error) {
	if n > in.Size() {
		in.large = slices.Grow(in.large[:0], n)[:n]
		_, err := io.ReadFull(in, in.large)
		return in.large, cutOff(err)
	}
	data, err := in.Peek(n)
	if err != nil {
		return nil, cutOff(err)
	}
	_, err = in.Discard(n)
	return data, err
}

func cutOff(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCutOff
	}
	return err
}

// The numbers that open the kinds of pcap.
const microseconds, nanoseconds, patched = 0xa1b2c3d4, 0xa1b23c4d, 0xa1b2cd34

// OpensCapture reports whether a file starts as pcap or pcapng does.
func OpensCapture(head []byte) bool {
	if len(head) < 4 {
		return false
	}
	var in input
	in.setOrder(head[0] == 0xa1)
	return slices.Contains([]uint32{sectionBlock, microseconds, nanoseconds, patched}, in.Uint32(head))
}

func openFormat(in *input, account *File) (format, error) {
	head, err := in.Peek(4)
	switch {
	case errors.Is(err, io.EOF):
		return nil, errors.New("it is empty, or too short to be a capture")
	case err != nil:
		return nil, err
	}
	in.setOrder(head[0] == 0xa1)
	p := &pcap{input: in, tick: 1000, recordHeader: 16}
	switch in.Uint32(head) {
	case sectionBlock:
		return &pcapng{input: in, account: account}, nil
	case microseconds:
	case nanoseconds:
		p.tick = 1
	case patched:
		p.recordHeader = 24
	default:
		return nil, notACapture(head)
	}
	head, err = in.take(24)
	if err != nil {
		return nil, err
	}
	// The upper bits describe a frame check sequence, which the IP length leaves out anyway.
	p.link = layers.LinkType(in.Uint32(head[20:]) & 0xffff)
	return p, nil
}

func notACapture(head []byte) error {
	const pipeIt = "it is compressed with %s: pipe it in, as in '%[1]s -dc FILE | testbed analyze -'"
	for magic, program := range map[string]string{"\xfd7zX": "xz", "\x04\x22\x4d\x18": "lz4"} {
		if bytes.HasPrefix(head, []byte(magic)) {
			return fmt.Errorf(pipeIt, program)
		}
	}
	return errors.New("it is neither pcap nor pcapng: " +
		"write one with 'tcpdump -w FILE', or convert another format with 'editcap -F pcapng'")
}

// pcap is tcpdump's format.
type pcap struct {
	*input
	link         layers.LinkType
	recordHeader int
	// tick is the unit of a time's fraction, in nanoseconds.
	tick int64
}

func (p *pcap) read(f *frame) error {
	head, err := p.header(p.recordHeader)
	if err != nil {
		return err
	}
	kept, length := p.Uint32(head[8:]), p.Uint32(head[12:])
	if kept > longestFrame || length == 0 {
		return fmt.Errorf("a record claims to hold %d bytes of a packet of %d", kept, length)
	}
	f.time = int64(p.Uint32(head))*1e9 + int64(p.Uint32(head[4:]))*p.tick
	f.link, f.length = p.link, int(length)
	record, err := p.take(p.recordHeader + int(kept))
	if err == nil {
		f.data = record[p.recordHeader:]
	}
	return err
}
