// Package stored reads back what a run wrote, and tells when it is no longer that.
// Its checksums find accidents, such as a bad copy. They do not stop a forger.
package stored

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"testbed/internal/fault"
	"testbed/internal/userfile"
)

// Format is a kind of JSON document that has a format_version.
type Format struct {
	Newest int
	// Remedy says what to do about a damaged one.
	Remedy string
}

// Read decodes a document, whose version must land in *version. Check, if not nil, says whether it hangs together.
// The error is fs.ErrNotExist if there is no such file.
func (f Format) Read(path string, into any, version *int, check func() error) error {
	data, err := f.decode(path, into, version, check)
	if err != nil {
		return err
	}
	sums, err := ReadChecksums(filepath.Dir(path))
	if err == nil && !sums.Match(filepath.Base(path), data) {
		return fault.Inputf("%s is damaged or edited, since it does not match its checksum: %s; to use it as it is, remove %s", path, f.Remedy, ChecksumsFile)
	}
	return err
}

// ReadSealed is Read for a document that WriteSealed wrote.
func (f Format) ReadSealed(path string, into any, version *int) error {
	data, err := f.decode(path, into, version, nil)
	if at := bytes.LastIndex(data, []byte(sealKey)); err == nil && at >= 0 && !bytes.Equal(data[at:], seal(data[:at])) {
		return fault.Inputf("%s is damaged or edited, since it does not match its checksum: %s", path, f.Remedy)
	}
	return err
}

func (f Format) decode(path string, into any, version *int, check func() error) ([]byte, error) {
	// A pipe or a device would never end.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fault.Inputf("%s is not a plain file: %s", path, f.Remedy)
	}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return nil, fault.Input(err)
	} else if err != nil {
		return nil, err
	}
	switch err = json.Unmarshal(data, into); {
	case *version > f.Newest:
		return nil, fault.NewerFormat(path, *version, f.Newest)
	case len(data) == 0:
		err = errors.New("it is empty")
	case err == nil && *version < 1:
		err = errors.New("it has no format version")
	case err == nil && check != nil:
		err = check()
	}
	if err != nil {
		return nil, fault.Inputf("%s is damaged (%w): %s", path, err, f.Remedy)
	}
	return data, nil
}

const sealKey = ",\n  \"seal\": "

func seal(body []byte) []byte {
	return fmt.Appendf(nil, "%s\"%08x\"\n}\n", sealKey, crc32.Checksum(body, castagnoli()))
}

// WriteSealed writes a JSON object whose last key is the checksum of the text before it.
func WriteSealed(dir *userfile.Dir, name string, document any) error {
	return dir.Write(name, func(w io.Writer) error {
		data, err := json.MarshalIndent(document, "", "  ")
		if err == nil {
			body := bytes.TrimSuffix(data, []byte("\n}"))
			_, err = w.Write(append(body, seal(body)...))
		}
		return err
	})
}
