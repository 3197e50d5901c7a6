package unpack

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"testbed/internal/testenv"
	"testbed/units"
)

// bzipped is "hello", since Go has no writer of bzip2.
const bzipped = "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\x19\x31\x65\x3d\x00\x00\x00\x81\x00\x02\x44" +
	"\xa0\x00\x21\x9a\x68\x33\x4d\x07\x33\x8b\xb9\x22\x9c\x28\x48\x0c\x98\xb2\x9e\x80"

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return packed.String()
}

func zstded(text string) string {
	return string(testenv.Must(zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))).EncodeAll([]byte(text), nil))
}

// unpacked reads a file with small limits.
func unpacked(t *testing.T, stored string) (string, error) {
	f, err := Open(testenv.TempFile(t, "file", stored), units.MiB)
	if err != nil {
		return "", err
	}
	defer f.Close()
	f.Allowance = units.MiB
	text, err := io.ReadAll(f)
	if read, total := Progress(f, f); err == nil && (read != total || total != 2*int64(len(stored))) {
		t.Errorf("at the end of twice %d bytes, the progress is %d of %d", len(stored), read, total)
	}
	return string(text), err
}

func TestCompressionIsUndone(t *testing.T) {
	for name, stored := range map[string]string{
		"plain":            "hello",
		"gzip":             gzipped("hello"),
		"two gzip members": gzipped("hel") + gzipped("lo"),
		"zstd":             zstded("hello"),
		"a skipped frame":  "\x50\x2a\x4d\x18\x01\x00\x00\x00?" + zstded("hello"),
		"bzip2":            bzipped,
		"three layers":     gzipped(zstded(gzipped("hello"))),
	} {
		if got, err := unpacked(t, stored); got != "hello" || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestDamageAndBombsAreNamed(t *testing.T) {
	whole, zeros := gzipped("hello"), strings.Repeat("\x00", 2<<20)
	for _, test := range []struct {
		stored, want string
		bomb         bool
	}{
		{whole[:5], "the gzip archive is cut off", false},
		{whole[:len(whole)-1], "the gzip archive is cut off", false},
		{whole[:len(whole)-1] + "?", "the gzip archive is damaged", false},
		{gzipped(gzipped(gzipped(whole))), "more than 3 times over", false},
		{gzipped(zeros), "200 times the packed size", true},
		{zstded(zeros), "asks for memory", true},
	} {
		_, err := unpacked(t, test.stored)
		if !strings.Contains(fmt.Sprint(err), test.want) || errors.Is(err, ErrBomb) != test.bomb {
			t.Errorf("got %v, want %q", err, test.want)
		}
	}
}

func TestAPathThatIsNoFileIsNamedOnce(t *testing.T) {
	dir := t.TempDir()
	for path, want := range map[string]string{dir: "it is a folder", dir + "/missing": "cannot open"} {
		_, err := Open(path, units.MiB)
		if message := fmt.Sprint(err); !strings.Contains(message, want) || strings.Count(message, path) != 1 {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
