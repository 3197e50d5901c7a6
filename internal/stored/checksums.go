package stored

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"

	"testbed/internal/userfile"
)

// ChecksumsFile lists the files of a folder that are read back.
const ChecksumsFile = "checksums.json"

var checksumsFormat = Format{Newest: 1, Remedy: "remove it, and the other files are used unchecked"}

// Checksums has the CRC-32C of files, by their paths in a folder. It has nothing against a file that it does not list.
type Checksums struct {
	FormatVersion int               `json:"format_version"`
	Files         map[string]string `json:"crc32c"`
}

// castagnoli makes its table on first use, since most processes of this binary are agents.
func castagnoli() *crc32.Table { return crc32.MakeTable(crc32.Castagnoli) }

func checksumOf(folder fs.FS, name string) (string, error) {
	if info, err := fs.Stat(folder, name); err != nil || !info.Mode().IsRegular() {
		return "", fs.ErrNotExist
	}
	f, err := folder.Open(name)
	if err != nil {
		return "", err
	}
	defer f.Close()
	sum := crc32.New(castagnoli())
	_, err = io.Copy(sum, f)
	return fmt.Sprintf("%08x", sum.Sum32()), err
}

// SaveChecksums notes the checksums of the files that match the patterns, and keeps those of others.
func SaveChecksums(dir *userfile.Dir, patterns ...string) error {
	older, err := ReadChecksums(dir.Path())
	if err != nil {
		return err
	}
	sums := Checksums{checksumsFormat.Newest, map[string]string{}}
	maps.Copy(sums.Files, older.Files)
	for _, pattern := range patterns {
		names, err := fs.Glob(dir.FS(), pattern)
		if err != nil {
			return err
		}
		for _, name := range names {
			if sum, err := checksumOf(dir.FS(), name); err == nil {
				sums.Files[name] = sum
			} else if !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	return WriteSealed(dir, ChecksumsFile, sums)
}

// ReadChecksums gives an empty list for a folder that has none.
func ReadChecksums(dir string) (sums Checksums, err error) {
	if err = checksumsFormat.ReadSealed(filepath.Join(dir, ChecksumsFile), &sums, &sums.FormatVersion); errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return sums, err
}

// Match reports whether a file still has its content.
func (c Checksums) Match(name string, content []byte) bool {
	want, listed := c.Files[name]
	return !listed || want == fmt.Sprintf("%08x", crc32.Checksum(content, castagnoli()))
}

// Changed lists the files that match a pattern, and are missing or not as they were written.
func Changed(dir, pattern string) (names []string, err error) {
	sums, err := ReadChecksums(dir)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(sums.Files)) {
		if wanted, _ := path.Match(pattern, name); !wanted {
			continue
		}
		sum, err := checksumOf(os.DirFS(dir), name)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		if sum != sums.Files[name] {
			names = append(names, name)
		}
	}
	return names, nil
}
