package input

import (
	"bufio"
	"bytes"
	"slices"

	"testbed/internal/lazy"
)

const (
	// maxString is kept of each string. A HAR file holds whole responses in them.
	maxString = 16 << 10
	// maxDepth is kept of each record. A HAR file holds call stacks below that.
	maxDepth = 5
)

// listKeys name the list of records in a document: HAR's and Google's, Azure's, and others'.
var listKeys = []string{`"entries":`, `"records":`, `"Records":`, `"logs":`}

// documentStart knows, after any comments, an array of objects, an object over several lines or with
// a list of records, and HAR's entries.
var documentStart = lazy.Regexp(`^[\s\x{feff}]*((//|#|\x60)[^\n{]*\n\s*)*` +
	`(\[\s*(\{|\]\s*$)|\{\s*\n|\{\s*"log"\s*:\s*\{|` +
	`\{[^\n]*("(entries|[rR]ecords|logs)"\s*:\s*\[\s*[{\]]|"startedDateTime"|,\s*\n\s*"))`)

// document cuts JSON into its records, whatever its line breaks, in memory that does not grow with the file.
type document struct {
	source *bufio.Reader
	// breaks counts the line breaks so far.
	breaks int
	record []byte
	// begins is the record's line.
	begins int
	// depth is within the record, or within the rest of a wrapper that is being dropped.
	depth    int
	dropping bool
	// wrapped is how deep the current list lies in its wrapper.
	wrapped int
	tooLong bool
	// previous is the last character outside a string that is not a space.
	previous byte
}

// next returns a record as one line. A damaged record is returned as far as it goes.
func (d *document) next() (Line, error) {
	d.record, d.depth, d.tooLong = d.record[:0], 0, false
	for {
		c, err := d.source.ReadByte()
		if err != nil {
			return d.line(true), err
		}
		whole := true
		switch {
		case c == '\n':
			d.breaks++
			continue
		case c <= ' ':
			continue
		case d.depth == 0:
			d.between(c)
			continue
		case c == '"':
			whole = d.copyString()
		case c == '{' && d.previous != ':' && d.previous != ',' && d.previous != '[':
			whole = false
			_ = d.source.UnreadByte()
		case c == '{' || c == '[':
			d.open(c)
			continue
		case c == '}' || c == ']':
			d.depth--
			d.keep(c)
		default:
			d.keep(c)
		}
		d.previous = c
		if whole && d.depth > 0 {
			continue
		}
		if !d.dropping {
			return d.line(false), nil
		}
		d.dropping, d.depth = false, 0
	}
}

func (d *document) line(unfinished bool) Line {
	if d.tooLong {
		return Line{Number: d.begins, TooLong: true}
	}
	return Line{Text: d.record, Number: d.begins, Unfinished: unfinished}
}

// between looks for the next record, or the end of their list.
func (d *document) between(c byte) {
	switch {
	case c == '{':
		d.begins = d.breaks + 1
		d.open(c)
	case c == ']' && d.wrapped > 0:
		d.depth, d.dropping, d.wrapped = d.wrapped, true, 0
	}
}

// open takes what seemed a record for a wrapper, if it turns out to hold a list of them.
func (d *document) open(bracket byte) {
	d.previous = bracket
	isKey := func(key string) bool { return bytes.HasSuffix(d.record, []byte(key)) }
	if bracket == '[' && d.wrapped == 0 && d.depth <= 2 && slices.ContainsFunc(listKeys, isKey) {
		d.wrapped, d.depth, d.record, d.tooLong = d.depth, 0, d.record[:0], false
		return
	}
	d.keep(bracket)
	d.depth++
}

func (d *document) keep(text ...byte) {
	if d.dropping || d.depth > maxDepth {
		return
	}
	if len(d.record) > maxLine {
		d.record, d.tooLong = d.record[:0], true
	}
	d.record = append(d.record, text...)
}

// copyString reads on from an opening quote, and reports whether the string ends on its line.
func (d *document) copyString() (closed bool) {
	d.keep('"')
	for length := 0; ; {
		if _, err := d.source.Peek(1); err != nil {
			return false
		}
		text, _ := d.source.Peek(d.source.Buffered())
		plain := 0
		for plain < len(text) && text[plain] != '"' && text[plain] != '\\' && text[plain] != '\n' {
			plain++
		}
		if length < maxString {
			d.keep(text[:min(plain, maxString-length)]...)
		}
		length += plain
		_, _ = d.source.Discard(plain)
		if plain == len(text) {
			continue
		}
		switch text[plain] {
		case '\n':
			return false
		case '"':
			_, _ = d.source.Discard(1)
			d.keep('"')
			return true
		}
		length += d.copyEscape(length < maxString)
	}
}

// copyEscape takes an escape whole, and returns its length.
func (d *document) copyEscape(wanted bool) int {
	escape, _ := d.source.Peek(len(`\u00e9`))
	if len(escape) > 2 && (escape[1] != 'u' || bytes.ContainsAny(escape[2:], "\"\n")) {
		escape = escape[:2]
	}
	if len(escape) > 1 && escape[1] == '\n' {
		escape = escape[:1]
	}
	if wanted {
		d.keep(escape...)
	}
	_, _ = d.source.Discard(len(escape))
	return len(escape)
}
