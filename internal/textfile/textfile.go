// Package textfile reads small text files and tables, however they were saved.
package textfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"testbed/internal/fault"
	"testbed/units"
)

// maxSize holds the largest topology, and stops a compression bomb or an endless device.
const maxSize = 64 * units.MiB

// maxRatio stops a smaller bomb, which would still take a parser a gigabyte.
const maxRatio = 200

// Read returns a file's text without gzip, a byte-order mark or carriage
// returns. UTF-16 becomes UTF-8; a legacy code page is left for the format to judge.
func Read(path string) ([]byte, error) {
	text, err := read(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return nil, fault.Inputf("cannot read %s: %w", path, err)
	}
	return text, nil
}

var errTooLarge = errors.New("it holds more than 64 MiB; use a smaller one")

func read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && units.Bytes(info.Size()) > maxSize {
		return nil, errTooLarge
	}
	data, err := readLimited(f)
	if err == nil && bytes.HasPrefix(data, []byte{0x1f, 0x8b}) {
		var unzipped *gzip.Reader
		if unzipped, err = gzip.NewReader(bytes.NewReader(data)); err == nil {
			most := max(units.MiB, maxRatio*units.Bytes(len(data)))
			if data, err = readLimited(unzipped); err == nil && units.Bytes(len(data)) > most {
				err = fmt.Errorf("it unpacks to over %d times its size: if it is genuine, unpack it first", maxRatio)
			}
		}
	}
	if err != nil {
		return nil, err
	}
	return normalize(data)
}

func readLimited(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(maxSize)+1))
	if units.Bytes(len(data)) > maxSize {
		return nil, errTooLarge
	}
	return data, err
}

func normalize(data []byte) (text []byte, err error) {
	if len(data) > 0 && data[0] >= 0xef {
		if data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data); err != nil {
			return nil, err
		}
	}
	if bytes.IndexByte(data, 0) >= 0 || bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return nil, errors.New("it is not text; save it as UTF-8, and a spreadsheet as CSV")
	}
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	return data, nil
}
