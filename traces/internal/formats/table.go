package formats

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/input"
)

const (
	// maxTitleLines may stand above a header.
	maxTitleLines = 50
	// maxCellLines may be spanned by a quoted cell.
	maxCellLines = 50
	maxColumns   = 10000
)

var separators = []byte{',', '\t', ';', '|', ' '}

// table reads CSV and its kin. encoding/csv cannot go on after a bad quote, nor split at runs of spaces.
type table struct {
	lines *input.Lines
	header
	fields []field
	values [][]byte
	// unquoted backs the values whose doubled quotes were undone.
	unquoted []byte
	// triples says that the table is a cache trace, which has no header.
	triples bool
}

type header struct {
	separator byte
	names     []string
	// line is the header's number; the lines before it are a title.
	line int
}

// cut splits a line into t.values, and reports whether every quote was closed.
func (t *table) cut(text []byte) (closed bool) {
	t.values, t.unquoted = t.values[:0], t.unquoted[:0]
	for more := true; more && len(t.values) <= maxColumns; {
		var value []byte
		for len(text) > 0 && text[0] == ' ' {
			text = text[1:]
		}
		if len(text) > 0 && text[0] == '"' {
			if value, text, closed = t.unquote(text[1:]); !closed {
				return false
			}
			var stray []byte
			if stray, text, more = cell.Cut(text, t.separator); len(bytes.TrimSpace(stray)) > 0 {
				value = append(slices.Clip(value), stray...)
			}
		} else {
			value, text, more = cell.Cut(text, t.separator)
		}
		if len(value) > 0 && (!isVisible(value[0]) || !isVisible(value[len(value)-1])) {
			value = bytes.TrimSpace(bytes.TrimRight(value, "\x00"))
		}
		t.values = append(t.values, value)
	}
	return true
}

func isVisible(c byte) bool { return c > ' ' && c <= '~' }

func (t *table) unquote(text []byte) (value, rest []byte, closed bool) {
	start := len(t.unquoted)
	for {
		part, after, found := bytes.Cut(text, []byte(`"`))
		if t.unquoted = append(t.unquoted, part...); !found || len(after) == 0 || after[0] != '"' {
			return t.unquoted[start:], after, found
		}
		t.unquoted, text = append(t.unquoted, '"'), after[1:]
	}
}

// filled counts the values up to the last that is not empty.
func (t *table) filled() int {
	n := len(t.values)
	for n > 0 && len(t.values[n-1]) == 0 {
		n--
	}
	return n
}

func (t *table) texts() (texts []string) {
	for _, value := range t.values[:t.filled()] {
		texts = append(texts, string(value))
	}
	return texts
}

// findHeader looks for the line and the separator that name the most fields.
func (r *reader) findHeader() (best header, found bool) {
	most := 0
	for _, line := range r.sample[:min(len(r.sample), maxTitleLines)] {
		for _, separator := range separators {
			t := table{header: header{separator: separator}}
			if !t.cut(withoutInvisibles(bytes.TrimLeft(line.Text, "# "))) || t.filled() < 2 {
				continue
			}
			var named [fieldCount]bool
			count, words := 0, newGlossary(r.mapping, r.vendor(t.texts()))
			for _, name := range t.texts() {
				if f := words.lookUp(name, 0).field; f != noField && !named[f] && len(name) < 100 {
					named[f] = true
					count++
				}
			}
			// A sentence may have "time" and "video" among its words.
			if count > most && count >= 2 && (separator != ' ' || count > t.filled()/2) {
				best, most = header{separator, t.texts(), line.Number}, count
			}
		}
	}
	return best, most > 0
}

// commonShape finds the separator that cuts the most lines into the same three or more cells.
func (r *reader) commonShape(among []byte) (separator byte, width, lines int) {
	for _, candidate := range among {
		t, widths := table{header: header{separator: candidate}}, map[int]int{}
		for _, line := range r.sample {
			if t.cut(line.Text) && t.filled() >= 3 {
				if widths[t.filled()]++; widths[t.filled()] > lines {
					separator, width, lines = candidate, t.filled(), widths[t.filled()]
				}
			}
		}
	}
	return separator, width, lines
}

// Commas come last in a tie: they may be decimal commas.
var separatorsByShape = []byte{'\t', ';', '|', ',', ' '}

func (r *reader) looksLikeTable() bool {
	_, _, lines := r.commonShape(separatorsByShape[:4])
	return lines > len(r.sample)/2 && lines > 1
}

// guessHeader serves a table whose names are unknown or absent: the first full line names the columns unless it has a number.
func (r *reader) guessHeader() (header, error) {
	separator, width, _ := r.commonShape(separatorsByShape)
	t := table{header: header{separator: separator}}
	for _, line := range r.sample {
		if width == 0 || !t.cut(line.Text) || t.filled() != width {
			continue
		}
		if !slices.ContainsFunc(t.values, func(value []byte) bool { return len(value) > 0 && value[0] >= '0' && value[0] <= '9' }) {
			return header{separator, t.texts(), line.Number}, nil
		}
		if len(r.mapping) == 0 {
			return header{}, fmt.Errorf("the table has %d columns and no header: add one such as time,client,object,size, or number the columns, as in --column time=1,client=2,object=3,size=4", width)
		}
		t.names = make([]string, width)
		return t.header, nil
	}
	return header{}, errors.New("it is unreadable as a table: it needs a header such as time,client,object,size")
}

func newTable(r *reader, out *row) (splitter, error) {
	head, found := r.findHeader()
	var err error
	if !found {
		head, err = r.guessHeader()
	}
	if err != nil {
		return nil, err
	}
	return r.openTable(head, r.vendor(head.names), out)
}

func (r *reader) openTable(head header, vendor dialect, out *row) (splitter, error) {
	head.names, out.numbered = slices.Clone(head.names), head.line == 0
	for i, name := range head.names {
		if out.numbered && name == "" {
			head.names[i] = strconv.Itoa(i + 1)
		}
	}
	t := &table{lines: r.lines, header: head}
	var err error
	t.fields, err = out.bind(t.names, r.mapping, vendor)
	if err != nil {
		return nil, err
	}
	r.passOverEmptyClient(t, out)
	out.format = cmp.Or(out.format, "csv")
	if out.has(fViewing) {
		out.mode = viewingRows
	}
	if out.mode == viewingRows {
		out.bindListing(t.names, t.fields)
	}
	if err := out.check(t.names, r.needsNoSize()); err != nil {
		return nil, err
	}
	var unused []string
	for i, f := range t.fields {
		if t.names[i] != "" && (f == noField || f == fTook && out.mode == viewingRows) {
			unused = append(unused, t.names[i])
		}
	}
	r.notes.Assume(len(unused) > 0 && vendor.name == "", "These columns are not used (--column maps them): %s.", listed(unused))
	return t, nil
}

// passOverEmptyClient takes the next best client column, if the best is empty in all the first lines.
func (r *reader) passOverEmptyClient(t *table, out *row) {
	at := slices.Index(t.fields, fClient)
	if at < 0 || r.mapping[fClient] != "" {
		return
	}
	for _, line := range r.sample {
		if line.Number > t.line && t.cut(line.Text) && at < len(t.values) && len(bytes.Trim(t.values[at], "-")) > 0 {
			return
		}
	}
	others, without := slices.Clone(t.names), out.layout
	others[at] = ""
	if fields, err := without.bind(others, r.mapping, out.vendor); err == nil && without.has(fClient) {
		t.fields, out.layout = fields, without
	}
}

// newTriples reads the traces of cache research: time, id and size, and perhaps more numbers.
func newTriples(r *reader, out *row) (splitter, error) {
	separator, width, _ := r.commonShape(separatorsByShape)
	if width == 0 || width > 3 && separator != ' ' && r.Format == "" {
		return nil, errors.New("it is unreadable as lines of time, id and size")
	}
	out.layout = layout{format: "time-id-size"}
	out.provide(fTime, fObject, fSize)
	t := &table{lines: r.lines, header: header{separator: separator}, fields: make([]field, width), triples: true}
	copy(t.fields, []field{fTime, fObject, fSize})
	return t, nil
}

// join completes a line that ends inside a quoted cell, if the next lines make a whole row of it.
func (t *table) join(line input.Line) input.Line {
	if bytes.IndexByte(line.Text, '"') < 0 || line.Number <= t.line || t.cut(line.Text) {
		return line
	}
	line.Text = bytes.Clone(line.Text)
	whole := slices.Clip(line.Text)
	for i, next := range t.lines.Peek(maxCellLines) {
		// A stray quote must not swallow the rows after it.
		if t.cut(next.Text) && len(t.values) >= len(t.fields) && bytes.IndexByte(next.Text, '"') < 0 {
			break
		}
		if whole = append(append(whole, '\n'), next.Text...); !t.cut(whole) {
			continue
		}
		if len(t.values) == len(t.fields) {
			for range i + 1 {
				t.lines.Next()
			}
			line.Text = whole
		}
		break
	}
	return line
}

func (t *table) split(line input.Line, r *row) error {
	if line.Number <= t.line {
		return errNoData
	}
	closed := t.cut(withoutInvisibles(line.Text))
	filled := t.filled()
	switch {
	case closed && filled == 0, t.repeatsHeader(), t.isComment(line.Text):
		return errNoData
	case !closed:
		return malformed("a quote is not closed")
	case filled > len(t.fields), len(t.values) < len(t.fields) && !t.mayEndEarly(line):
		return malformed(fmt.Sprintf("it has %d cells and the table has %d columns", len(t.values), len(t.fields)))
	}
	r.fill(t.fields, t.values)
	if t.triples && !t.isTriple() {
		return malformed("it is not like 'time id size'")
	}
	return nil
}

// mayEndEarly allows a row that was typed without its optional last cells.
func (t *table) mayEndEarly(line input.Line) bool {
	return !line.Unfinished && t.separator != ' ' && !slices.ContainsFunc(t.fields[len(t.values):], func(f field) bool {
		return f != noField && f != fBitrate && f != fOffset && f != fBytes && f != fViewing && f < fTitle
	})
}

// isComment passes a row that begins with a name such as #1, or with a spreadsheet's #DIV/0!.
func (t *table) isComment(text []byte) bool {
	if len(text) == 0 || text[0] != '#' {
		return false
	}
	return len(t.values) != len(t.fields) || t.fields[0] == fTime && len(text) > 1 && text[1] < 'A'
}

func (t *table) repeatsHeader() bool {
	return t.line > 0 && len(t.values) >= len(t.names) && slices.EqualFunc(t.values[:len(t.names)], t.names,
		func(value []byte, name string) bool {
			return len(value) == len(name) && strings.EqualFold(string(value), name)
		})
}

func (t *table) isTriple() bool {
	for i, value := range t.values[:min(len(t.values), len(t.fields))] {
		if _, err := cell.ParseNumber(value, cell.UnknownMark); i != 1 && errors.Is(err, cell.ErrNumber) {
			if _, err := cell.ParseStamp(value, cell.DayFirst); i != 0 || err != nil {
				return false
			}
		}
	}
	return true
}
