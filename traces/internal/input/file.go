// Package input opens a log, undoes its compression and its encoding, and cuts it into lines.
package input

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"testbed/internal/unpack"
	"testbed/units"
)

const bufferSize = 64 << 10

// File is a log's bytes after decompression.
type File struct{ *unpack.File }

// Open opens a path, or standard input for "-". Reading it fails once ctx is done,
// and until then tells consumed how many of its bytes, as they are stored, have been read.
// Nothing is read ahead, so a caller that finds a capture can hand the file on.
func Open(ctx context.Context, path string, consumed func(int64)) (*File, error) {
	f, err := unpack.Open(path, units.GiB)
	if err != nil {
		return nil, err
	}
	// Each short line takes several times its length in memory.
	f.Allowance = 32 * units.MiB
	if err := refuseArchive(f.Head()); err != nil {
		f.Close()
		return nil, fmt.Errorf("%s: %w", f.Name, err)
	}
	f.Reader = bufio.NewReaderSize(watched{ctx, f, f.Reader, consumed}, bufferSize)
	return &File{f}, nil
}

type watched struct {
	ctx      context.Context
	file     *unpack.File
	source   io.Reader
	consumed func(int64)
}

func (w watched) Read(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := w.source.Read(p)
	stored, _ := unpack.Progress(w.file)
	w.consumed(stored)
	return n, err
}

func refuseArchive(head []byte) error {
	for _, other := range []struct {
		at            int
		magic, advice string
	}{
		{0, "PK\x03\x04", "a zip archive or a spreadsheet: unzip it, or save it as CSV"},
		{0, "\xd0\xcf\x11\xe0", "a spreadsheet: save it as CSV"},
		{0, "\xfd7zXZ\x00", "compressed with xz: pipe it in, as in 'xz -dc FILE | testbed trace info -'"},
		{0, "7z\xbc\xaf", "a 7z archive: unpack it first"},
		{0, "PAR1\x15", "a Parquet file: export it as CSV"},
		{257, "ustar\x00", "a tar archive: unpack it and name the logs in it"},
		{257, "ustar  \x00", "a tar archive: unpack it and name the logs in it"},
	} {
		if len(head) > other.at && bytes.HasPrefix(head[other.at:], []byte(other.magic)) {
			return errors.New("it is " + other.advice)
		}
	}
	return nil
}
