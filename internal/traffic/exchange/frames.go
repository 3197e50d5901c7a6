package exchange

import (
	"bytes"
	"errors"
	"fmt"

	h2 "golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"testbed/internal/traffic/decrypt"
)

const (
	frameHeader = 9
	// longestFields bounds a header block, packed and unpacked, and largestTable is 16 times what browsers allow.
	longestFields = 256 << 10
	largestTable  = 1 << 20
)

var errLongFields = errors.New("its headers are longer than 256 KiB")

// frames is one direction of HTTP/2. The framer wants whole frames, so DATA, which is only counted, goes round it.
type frames struct {
	// skip is what is left of the preface.
	skip int64
	// gathered is the header under way, or the payload. Left is how much of the payload is to come, once inFrame.
	gathered []byte
	inFrame  bool
	header   h2.FrameHeader
	left     int64
	// padding is that of a DATA frame, or -1 while its length is to come.
	padding int64

	// block gathers the fields for a stream, until a frame ends them. Opener is the header of their first frame.
	block    []byte
	inBlock  bool
	opener   h2.FrameHeader
	stream   uint32
	unpacker *hpack.Decoder
}

// parser is shared by connections.
type parser struct {
	bytes.Reader
	framer *h2.Framer
}

func (s *streams) read(from decrypt.End, data chunk) {
	f := &s.frames[from]
	for data.length > 0 && s.carries == http2 {
		n, err := s.readSome(from, data)
		if err == nil && f.inFrame && f.left == 0 {
			err = s.endFrame(from)
		}
		if err != nil {
			s.fail(fmt.Errorf("the HTTP/2 frame near byte %d %w", data.start, err))
			s.carries = lost
		}
		data = data.skip(n)
	}
}

// readSome reads one part of a frame, as far as it has come.
func (s *streams) readSome(from decrypt.End, data chunk) (n int64, err error) {
	f := &s.frames[from]
	if f.skip > 0 {
		n = min(f.skip, data.length)
		f.skip -= n
		return n, nil
	}
	if !f.inFrame {
		n = min(int64(frameHeader-len(f.gathered)), data.length)
		err = f.gather(data, n)
		if err == nil && len(f.gathered) == frameHeader {
			err = s.startFrame(f)
		}
		return n, err
	}
	n = min(f.left, data.length)
	switch isData := f.header.Type == h2.FrameData; {
	case isData && f.padding < 0:
		if len(data.captured) == 0 {
			return 0, ErrHeadCut
		}
		n, f.padding = 1, int64(data.captured[0])
		if f.padding >= f.left {
			return 0, errors.New("has more padding than room")
		}
	case isData && f.left > f.padding:
		n = min(n, f.left-f.padding)
		if from == decrypt.Server {
			s.arrive(f.header.StreamID, data.captured, n)
		}
	case isParsed(f.header.Type):
		err = f.gather(data, n)
	}
	f.left -= n
	return n, err
}

// isParsed leaves out SETTINGS: each header block says what size of table it uses.
func isParsed(kind h2.FrameType) bool {
	return kind == h2.FrameHeaders || kind == h2.FrameContinuation ||
		kind == h2.FramePushPromise || kind == h2.FrameGoAway
}

func (f *frames) gather(data chunk, n int64) error {
	if int64(len(data.captured)) < n {
		return ErrHeadCut
	}
	f.gathered = append(f.gathered, data.captured[:n]...)
	return nil
}

func (s *streams) startFrame(f *frames) (err error) {
	s.parser.Reset(f.gathered)
	f.header, err = s.parser.framer.ReadFrameHeader()
	f.gathered, f.inFrame, f.left, f.padding = f.gathered[:0], true, int64(f.header.Length), 0
	switch h := f.header; {
	case err != nil || f.inBlock != (h.Type == h2.FrameContinuation) || f.inBlock && h.StreamID != f.opener.StreamID:
		return errors.New("is out of place")
	case isParsed(h.Type) && len(f.block)+int(h.Length) > longestFields:
		return fmt.Errorf("cannot be read: %w", errLongFields)
	case h.Type == h2.FrameData && h.Flags.Has(h2.FlagDataPadded):
		f.padding = -1
	}
	return nil
}

func (s *streams) endFrame(from decrypt.End) error {
	f := &s.frames[from]
	f.inFrame = false
	switch h := f.header; {
	case h.Type == h2.FrameData && from == decrypt.Server && h.Flags.Has(h2.FlagDataEndStream):
		s.end(h.StreamID, true)
	case h.Type == h2.FrameRSTStream:
		s.end(h.StreamID, false)
	case isParsed(h.Type):
		if err := s.parse(from); err != nil {
			return fmt.Errorf("cannot be read: %w", err)
		}
	}
	return nil
}

func (s *streams) parse(from decrypt.End) error {
	f := &s.frames[from]
	s.parser.Reset(f.gathered)
	f.gathered = nil
	frame, err := s.parser.framer.ReadFrameForHeader(f.header)
	if err != nil {
		return err
	}
	switch frame := frame.(type) {
	case *h2.GoAwayFrame:
		s.goAway(from, frame.LastStreamID)
		return nil
	case *h2.HeadersFrame:
		f.opener, f.stream = f.header, frame.StreamID
	case *h2.PushPromiseFrame:
		f.opener, f.stream = f.header, frame.PromiseID
	}
	part := frame.(interface {
		HeaderBlockFragment() []byte
		HeadersEnded() bool
	})
	f.block, f.inBlock = append(f.block, part.HeaderBlockFragment()...), !part.HeadersEnded()
	if f.inBlock {
		return nil
	}
	fields, err := f.unpack()
	if err != nil {
		return err
	}
	if from == decrypt.Client || f.opener.Type == h2.FramePushPromise {
		return s.request(f.stream, fields)
	}
	return s.respond(f.stream, fields, f.opener.Flags.Has(h2.FlagHeadersEndStream))
}

// unpack must see every block, also those of streams that are over, since each changes the table.
func (f *frames) unpack() (fields []hpack.HeaderField, err error) {
	const firstTable, kindMask, sizeUpdate = 4096, 0xe0, 0x20
	if f.unpacker == nil {
		f.unpacker = hpack.NewDecoder(firstTable, nil)
		f.unpacker.SetAllowedMaxDynamicTableSize(largestTable)
		f.unpacker.SetMaxStringLength(longestFields)
	}
	block, size := f.block, 0
	f.block = nil
	f.unpacker.SetEmitFunc(func(field hpack.HeaderField) {
		size += int(field.Size())
		if size > longestFields {
			f.unpacker.SetEmitEnabled(false)
			return
		}
		fields = append(fields, field)
	})
	// A block may open with two changes of the table's size. The decoder takes one, so each goes as a block of its own.
	for len(block) > 0 && err == nil {
		n := len(block)
		if block[0]&kindMask == sizeUpdate {
			n = updateLength(block)
		}
		_, err = f.unpacker.Write(block[:n])
		err = errors.Join(err, f.unpacker.Close())
		block = block[n:]
	}
	if size > longestFields {
		return nil, errLongFields
	}
	return fields, err
}

// updateLength is that of an integer with a prefix of five bits (RFC 7541, section 5.1).
func updateLength(block []byte) int {
	n := 1
	for more := block[0]&0x1f == 0x1f; more && n < len(block); n++ {
		more = block[n]&0x80 != 0
	}
	return n
}
