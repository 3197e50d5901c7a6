package input

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	maxLine = 1 << 20
	// Beyond this a file is not a log with one bad line, and is not read further.
	maxSkippedLine = 64 << 20
	maxPeekBytes   = 4 << 20
)

var byteOrderMark = []byte("\ufeff")

// Line is one line that is not blank, without its ending.
type Line struct {
	// Text is valid until the next call of Next or Peek. It is empty if TooLong.
	Text   []byte
	Number int
	// TooLong marks a line of over 1 MiB.
	TooLong bool
	// Unfinished marks a last line with no line ending.
	Unfinished bool
}

// Lines reads a file as UTF-8 text.
type Lines struct {
	source *bufio.Reader
	number int
	long   []byte
	ahead  []Line
	err    error
	// document is set if the file is JSON whose records are not its lines.
	document *document
}

// Lines decodes the rest of the file. Each record of a JSON document is a line.
func (f *File) Lines() *Lines {
	source := f.Reader
	if wide := wideEncoding(f.Head()); wide != nil {
		source = bufio.NewReaderSize(wide.NewDecoder().Reader(source), bufferSize)
	}
	head, _ := source.Peek(bufferSize)
	if bytes.IndexByte(head, '\n') < 0 && bytes.IndexByte(head, '\r') >= 0 {
		source = bufio.NewReaderSize(returnsAsNewlines{source}, bufferSize)
	}
	lines := &Lines{source: source}
	head, _ = source.Peek(bufferSize)
	if bytes.IndexByte(head, '{') >= 0 && documentStart().Match(head) {
		lines.document = &document{source: source}
	}
	return lines
}

// returnsAsNewlines reads the line endings of old Macs, whatever the encoding of the rest.
type returnsAsNewlines struct{ source io.Reader }

func (r returnsAsNewlines) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	for i, c := range p[:n] {
		if c == '\r' {
			p[i] = '\n'
		}
	}
	return n, err
}

// wideEncoding knows UTF-16 and UTF-32 by their mark, and UTF-16 also by the zeros in its ASCII.
func wideEncoding(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostlyZero := func(half int) bool { return zeros[half] > len(head)/3 && zeros[1-half] <= len(head)/20 }
	switch {
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte("\xff\xfe")), mostlyZero(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), mostlyZero(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// Next returns the next line, or false at the end or on an error.
func (l *Lines) Next() (Line, bool) {
	if len(l.ahead) == 0 {
		return l.read()
	}
	line := l.ahead[0]
	l.ahead = l.ahead[1:]
	return line, true
}

// Peek returns up to n of the lines that Next will return.
func (l *Lines) Peek(n int) []Line {
	for held := 0; len(l.ahead) < n && held < maxPeekBytes; {
		line, ok := l.read()
		if !ok {
			break
		}
		if held += len(line.Text); line.TooLong {
			held += maxLine
		}
		line.Text = bytes.Clone(line.Text)
		l.ahead = append(l.ahead, line)
	}
	return l.ahead[:min(n, len(l.ahead))]
}

// Err is the error that ended the reading, if it was not the end of the file.
func (l *Lines) Err() error {
	if errors.Is(l.err, io.EOF) {
		return nil
	}
	return l.err
}

func (l *Lines) read() (Line, bool) {
	if l.document != nil && l.err == nil {
		var line Line
		line, l.err = l.document.next()
		return line, l.Err() == nil && (len(line.Text) > 0 || line.TooLong)
	}
	for l.err == nil {
		l.number++
		line := Line{Number: l.number}
		if line.Text, l.err = l.source.ReadSlice('\n'); l.err != nil {
			if errors.Is(l.err, bufio.ErrBufferFull) {
				l.finishLong(&line)
			}
			if l.Err() != nil {
				break
			}
			line.Unfinished = l.err != nil
		}
		if line.Text = trim(line.Text); len(line.Text) > 0 || line.TooLong {
			return line, true
		}
	}
	return Line{}, false
}

func (l *Lines) finishLong(line *Line) {
	l.long = append(l.long[:0], bytes.TrimLeft(line.Text, "\x00")...)
	for length := len(line.Text); errors.Is(l.err, bufio.ErrBufferFull); {
		var more []byte
		more, l.err = l.source.ReadSlice('\n')
		if length += len(more); length > maxSkippedLine {
			l.err = fmt.Errorf("line %d is longer than the limit of 64 MiB: this is not a log", line.Number)
		}
		if len(l.long) == 0 {
			more = bytes.TrimLeft(more, "\x00")
		}
		if len(l.long) <= maxLine {
			l.long = append(l.long, more...)
		}
	}
	if line.Text = l.long; len(l.long) > maxLine {
		line.Text, line.TooLong = nil, true
	}
}

// trim keeps leading tabs, which are empty cells. Marks come from joined files,
// and zeros from a log that was truncated under its server.
func trim(text []byte) []byte {
	end := len(text)
	for end > 0 && (text[end-1] == '\n' || text[end-1] == '\r' || text[end-1] == 0 || text[end-1] == '\x1a') {
		end--
	}
	text = text[:end]
	if end > 0 && text[0] > ' ' && text[0] < 0x80 {
		return text
	}
	text = bytes.TrimLeft(bytes.TrimPrefix(text, byteOrderMark), " \x00")
	if len(bytes.TrimSpace(text)) == 0 {
		return nil
	}
	return text
}
