package input

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"testbed/internal/testenv"
	"testbed/units"
)

const table = "time,client,object,size\n1.5,tv,café,1200000\n20,pc,b,300\n"

// transcript has "number:text" for each line, with marks for one that is too long (!) or unfinished (~).
func transcript(t *testing.T, content string) (string, error) {
	t.Helper()
	f, err := Open(t.Context(), testenv.TempFile(t, "log", content), func(int64) {})
	if err != nil {
		return "", err
	}
	defer f.Close()
	var all []string
	lines := f.Lines()
	lines.Peek(2) // This must not change what Next gives.
	for line, more := lines.Next(); more; line, more = lines.Next() {
		text := fmt.Sprintf("%d:%.30s", line.Number, line.Text)
		if line.TooLong {
			text += "!"
		}
		if line.Unfinished {
			text += "~"
		}
		all = append(all, text)
	}
	return strings.Join(all, " "), lines.Err()
}

const tableLines = "1:time,client,object,size 2:1.5,tv,café,1200000 3:20,pc,b,300"

func TestLines(t *testing.T) {
	encoded := func(e encoding.Encoding) string { return testenv.Must(e.NewEncoder().String(table)) }
	for name, c := range map[string]struct{ content, want string }{
		"plain":             {table, tableLines},
		"byte-order mark":   {"\ufeff" + table, tableLines},
		"UTF-16":            {encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)), tableLines},
		"UTF-16BE, no mark": {encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)), tableLines},
		"UTF-32":            {encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)), tableLines},
		"CRLF":              {strings.ReplaceAll(table, "\n", "\r\n"), tableLines},
		"CR":                {strings.ReplaceAll(table, "\n", "\r"), tableLines},
		"no last newline":   {"a\nb", "1:a 2:b~"},
		"blank lines":       {"\n a\n \t\n\tb\n", "2:a 4:\tb"},
		"truncated in use":  {strings.Repeat("\x00", 2<<20) + "a\nb\n", "1:a 2:b"},
		"a long line":       {"a\n" + strings.Repeat("x", 1<<19) + "\nb\n", "1:a 2:" + strings.Repeat("x", 30) + " 3:b"},
		"too long a line":   {"a\n" + strings.Repeat("x", 2<<20) + "\nb\n", "1:a 2:! 3:b"},
	} {
		if got, err := transcript(t, c.content); got != c.want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, c.want)
		}
	}
}

func gzipped(content string) string {
	var packed strings.Builder
	w := gzip.NewWriter(&packed)
	testenv.Must(io.WriteString(w, content))
	_ = w.Close()
	return packed.String()
}

func zstdPacked(content string) string {
	return string(testenv.Must(zstd.NewWriter(nil)).EncodeAll([]byte(content), nil))
}

func TestArchives(t *testing.T) {
	// The standard library cannot write bzip2: this is the table.
	bzipped := testenv.Must(base64.StdEncoding.DecodeString("QlpoOTFBWSZTWe1tF9EAABnZlCAQAAV6ADs3zRAAIAgAIABUQgAAAGhU" +
		"9qmnqDZIDZNTTQCEW53MqpnJSqQRS0FaBnEkh2az+RZT4plE7Iasi+LuSKcKEh2tovog"))
	half := len(table) / 2
	for name, packed := range map[string]string{
		"gzip": gzipped(table), "zstd": zstdPacked(table), "bzip2": string(bzipped),
		"two members": gzipped(table[:half]) + gzipped(table[half:]), "twice": gzipped(zstdPacked(table)),
	} {
		if got, err := transcript(t, packed); got != tableLines || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
		if _, err := transcript(t, packed[:len(packed)-6]); err == nil || !strings.Contains(err.Error(), "cut off") {
			t.Errorf("%s without its end: %v", name, err)
		}
	}
}

func TestOtherFilesAreRefusedWithAdvice(t *testing.T) {
	for content, want := range map[string]string{
		"PK\x03\x04 and so on": "unzip", "\xfd7zXZ\x00 and so on": "xz -dc",
		strings.Repeat("x", 257) + "ustar\x00": "tar archive",
	} {
		if _, err := transcript(t, content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.10q: got %v, want %q", content, err, want)
		}
	}
}

func TestBombsAreRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("it unpacks 170 MB")
	}
	for filler, want := range map[string]string{"x": "64 MiB", strings.Repeat(" ", 4095) + "\n": "beyond the limit"} {
		mebibyte := zstdPacked(strings.Repeat(filler, int(units.MiB)/len(filler)))
		// A frame that zstd passes over keeps the ratio credible until a line has grown too long.
		padding := "\x50\x2a\x4d\x18\x00\x00\x08\x00" + strings.Repeat("\x00", 1<<19)
		_, err := transcript(t, padding+strings.Repeat(mebibyte, 10_000))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestReadingReportsItsBytesAndStopsWhenCancelled(t *testing.T) {
	content := strings.Repeat(table, 10_000)
	path := testenv.TempFile(t, "log", content)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var consumed int64
	f := testenv.Must(Open(ctx, path, func(bytes int64) { consumed = bytes }))
	defer f.Close()
	half := testenv.Must(io.CopyN(io.Discard, f, int64(len(content)/2)))
	cancel()
	_, err := io.Copy(io.Discard, f)
	if !errors.Is(err, context.Canceled) || consumed < half || consumed > half+2*bufferSize {
		t.Errorf("%v at %d bytes, after cancelling at %d", err, consumed, half)
	}
}

func TestACompressedFileReportsItsBytesAsStored(t *testing.T) {
	packed := gzipped(strings.Repeat(table, 10_000))
	var consumed int64
	f := testenv.Must(Open(t.Context(), testenv.TempFile(t, "log", packed), func(bytes int64) { consumed = bytes }))
	defer f.Close()
	testenv.Must(io.Copy(io.Discard, f))
	if consumed != int64(len(packed)) {
		t.Errorf("%d bytes were reported of %d", consumed, len(packed))
	}
}
