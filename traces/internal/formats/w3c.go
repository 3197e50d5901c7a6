package formats

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/input"
)

// w3c reads the extended log format, whose #Fields may change at any line.
type w3c struct {
	*reader
	software string
	fields   []field
	values   [][]byte
}

func newW3C(r *reader, out *row) (splitter, error) {
	if !r.hasFields() {
		return nil, errors.New("it has no #Fields line, which a W3C log needs: put the server's back at the top")
	}
	out.layout = layout{format: "w3c"}
	// A forced vendor stands in for a #Software line that is missing.
	return &w3c{reader: r, software: strings.Join(dialectNamed(r.Format).software, " ")}, nil
}

func (r *reader) hasFields() bool {
	return slices.ContainsFunc(r.sample, func(line input.Line) bool {
		_, found := directive(line.Text, "fields")
		return found
	})
}

// directive returns the value of a line such as "#Fields: date time".
func directive(text []byte, name string) (value string, found bool) {
	text, found = bytes.CutPrefix(text, []byte("#"))
	key, rest, hasColon := bytes.Cut(text, []byte(":"))
	if !found || !hasColon || len(key) > 2*len(name) || fold(string(key)) != name {
		return "", false
	}
	return strings.TrimSpace(string(rest)), true
}

func (w *w3c) split(line input.Line, r *row) error {
	text := withoutInvisibles(line.Text)
	if len(text) == 0 || text[0] == '#' {
		return cmp.Or(w.directive(text, r), errNoData)
	}
	if w.fields == nil && bytes.Count(text, []byte(":")) < 2 {
		return errNoData // A title: it has no time of day.
	}
	if w.fields == nil {
		return malformed("it comes before the #Fields line")
	}
	text = bytes.TrimRight(text, " \t")
	tabbed := bytes.IndexByte(text, '\t') >= 0
	w.values = w.values[:0]
	for len(text) > 0 && len(w.values) <= len(w.fields) {
		var value []byte
		switch {
		case tabbed:
			value, text, _ = bytes.Cut(text, []byte("\t"))
			if value = bytes.Trim(value, " "); len(value) >= 2 && value[0] == '"' && value[len(value)-1] == '"' {
				value = value[1 : len(value)-1]
			}
		case text[0] == '"':
			value, text, _ = quoted(text)
		default:
			value, text = word(text)
		}
		w.values = append(w.values, value)
	}
	// Between tabs a value may be empty, and at the end of a line it is then gone.
	emptyEnd := tabbed && !line.Unfinished && bytes.Count(line.Text, []byte("\t"))+1 >= len(w.fields)
	if len(w.values) > len(w.fields) || len(w.values) < len(w.fields) && !emptyEnd {
		return malformed(fmt.Sprintf("its values do not match the %d of #Fields", len(w.fields)))
	}
	r.fill(w.fields, w.values)
	return nil
}

// withoutInvisibles removes the zero-width spaces that come with text copied from a web page.
func withoutInvisibles(text []byte) []byte {
	for _, invisible := range []string{"\u200b", "\ufeff"} {
		if bytes.IndexByte(text, invisible[0]) >= 0 {
			text = bytes.ReplaceAll(text, []byte(invisible), nil)
		}
	}
	return text
}

func (w *w3c) directive(text []byte, r *row) error {
	if software, found := directive(text, "software"); found {
		w.software += " " + software[:min(len(software), 100)]
		w.software = w.software[:min(len(w.software), 200)]
	}
	if date, found := directive(text, "date"); found {
		if stamp, err := cell.ParseStamp([]byte(date), cell.DayFirst); err == nil {
			r.day = stamp.Day
		}
	}
	if offset, found := directive(text, "gmtoffset"); found {
		if !strings.HasPrefix(offset, "-") && !strings.HasPrefix(offset, "+") {
			offset = "+" + offset
		}
		stamp, err := cell.ParseStamp([]byte("0:00"+offset), cell.UnknownOrder)
		if err != nil {
			return fmt.Errorf("#GMT-Offset %s is not an offset such as -0800", excerpt([]byte(offset)))
		}
		r.zone = time.FixedZone("", int(stamp.Offset/time.Second))
	}
	// Windows Media gives the minutes that local time is behind UTC, as in Local(480).
	if format, found := directive(text, "timeformat"); found {
		if minutes, err := strconv.ParseInt(strings.Trim(format, "Local()"), 10, 11); err == nil {
			r.zone = time.FixedZone("", -60*int(minutes))
		}
	}
	if list, found := directive(text, "fields"); found {
		return w.bind(strings.Fields(list), r)
	}
	return nil
}

func (w *w3c) bind(header []string, r *row) (err error) {
	r.cells = [fieldCount][]byte{}
	w.fields, err = r.bind(header, w.mapping, vendorOf(header, w.software))
	if err != nil {
		return err
	}
	r.format = cmp.Or(r.format, "w3c")
	if r.mode == viewingRows {
		r.mode = httpRequests
	}
	if forced := fold(w.Format); forced != "" && forced != "w3c" && forced != fold(r.format) {
		return fmt.Errorf("these are the fields of %s and not of %s: leave out --format", r.format, forced)
	}
	return r.check(header, w.needsNoSize())
}
