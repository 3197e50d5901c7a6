// Package unpack opens a file of any length as a stream, and undoes its compression.
package unpack

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"testbed/units"
)

const (
	bufferSize = 64 << 10
	maxLayers  = 3
	// Logs and captures shrink to between a fifth and a fiftieth; only a bomb does far better.
	maxRatio       = 200
	ratioFreeBytes = 256 * units.MiB
	maxUnpacked    = units.TiB
)

// ErrBomb is in the error of a file that unpacks to far more than is credible.
var ErrBomb = errors.New("beyond the limit")

// File is a file's bytes after decompression.
type File struct {
	*bufio.Reader
	// Name is what messages call the file.
	Name string
	// Allowance is how much may be unpacked at any ratio. A reader that keeps what it reads should lower it.
	Allowance units.Bytes
	window    units.Bytes
	closers   []func()
	packed    counter
	size      int64
}

// Open opens a path, or standard input for "-". The window is the most memory that a zstd archive may ask for.
func Open(path string, window units.Bytes) (*File, error) {
	f, source := &File{Name: "standard input", Allowance: ratioFreeBytes, window: window}, os.Stdin
	if path != "-" {
		opened, err := os.Open(path)
		if err != nil {
			return nil, fmt.Errorf("cannot open %s: %w", path, errors.Unwrap(err))
		}
		f.Name, source = path, opened
		f.closers = append(f.closers, func() { _ = opened.Close() })
	}
	if err := f.unpack(source); err != nil {
		f.Close()
		return nil, fmt.Errorf("%s: %w", f.Name, err)
	}
	return f, nil
}

// Close lets go of the file and its decompressors.
func (f *File) Close() {
	for _, release := range f.closers {
		release()
	}
}

// Head returns the first bytes without consuming them.
func (f *File) Head() []byte {
	head, _ := f.Peek(bufferSize) // The next read meets the error again.
	return head
}

// Progress returns how much of the files, as they are stored, has been read. With a pipe among them the total is 0.
func Progress(files ...*File) (read, total int64) {
	for _, f := range files {
		if f.size == 0 {
			return 0, 0
		}
		read += int64(f.packed.read)
		total += f.size
	}
	return read, total
}

func (f *File) unpack(source *os.File) error {
	if info, err := source.Stat(); err == nil && info.IsDir() {
		return errors.New("it is a folder: name the files in it")
	} else if err == nil && info.Mode().IsRegular() {
		f.size = info.Size()
	}
	f.packed.source = source
	f.Reader = bufio.NewReaderSize(&f.packed, bufferSize)
	for layer := 0; ; layer++ {
		kind, unpacked, err := f.decompressor()
		switch {
		case err != nil:
			return damaged(kind, err)
		case unpacked == nil:
			return nil
		case layer == maxLayers:
			return fmt.Errorf("it is compressed more than %d times over: unpack it first", maxLayers)
		}
		f.Reader = bufio.NewReaderSize(&guard{file: f, kind: kind, counter: counter{source: unpacked}}, bufferSize)
	}
}

func (f *File) decompressor() (kind string, unpacked io.Reader, err error) {
	head := f.Head()
	skippableFrame := len(head) >= 4 && head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18"
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b\x08")):
		unpacked, err = gzip.NewReader(f.Reader)
		return "gzip", unpacked, err
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")) || skippableFrame:
		decoder, err := zstd.NewReader(f.Reader, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(uint64(f.window)))
		if err == nil {
			f.closers = append(f.closers, decoder.Close)
		}
		return "zstd", decoder, err
	case len(head) >= 4 && string(head[:3]) == "BZh" && head[3] >= '1' && head[3] <= '9':
		return "bzip2", bzip2.NewReader(f.Reader), nil
	}
	return "", nil, nil
}

func damaged(kind string, err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return fmt.Errorf("the %s archive is cut off (truncated): copy it again, or unpack what is left of it first", kind)
	}
	return fmt.Errorf("the %s archive is damaged: %w", kind, err)
}

// counter counts what is read, and repeats an error that a Peek has swallowed.
type counter struct {
	source io.Reader
	read   units.Bytes
	err    error
}

func (c *counter) Read(p []byte) (n int, err error) {
	if c.err == nil {
		n, c.err = c.source.Read(p)
		c.read += units.Bytes(n)
	}
	return n, c.err
}

// guard explains a decompressor's errors, and stops a decompression bomb.
type guard struct {
	counter
	file *File
	kind string
}

func (g *guard) Read(p []byte) (n int, err error) {
	const advice = "if it is genuine, unpack it first"
	if g.err != nil {
		return 0, g.err
	}
	n, err = g.counter.Read(p)
	switch packed := g.file.packed.read; {
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		g.err = fmt.Errorf("the zstd archive asks for memory %w of %v: %s", ErrBomb, g.file.window, advice)
	case err != nil && !errors.Is(err, io.EOF):
		g.err = damaged(g.kind, err)
	case g.read > maxUnpacked || g.read > max(g.file.Allowance, maxRatio*packed):
		g.err = fmt.Errorf("%v of %s unpack to %v, %w (%d times the packed size, and 1 TiB): %s",
			packed, g.kind, g.read, ErrBomb, maxRatio, advice)
	}
	return n, g.err
}
