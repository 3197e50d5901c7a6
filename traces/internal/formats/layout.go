package formats

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"testbed/traces/internal/record"
)

// A mode says what the lines of a log are.
type mode uint8

const (
	viewingRows mode = iota
	httpRequests
	streamEvents
	// playReports are Windows Media's: one line for each stretch that was played.
	playReports
)

// layout is what a format, or a header, says of every line.
type layout struct {
	format string
	vendor dialect
	mode   mode
	marks  moment
	traits record.Traits
	// columns holds the winner for each field, and the zero column for a field that is absent.
	columns [fieldCount]column
	// header names the columns, if the log or the user does. Those of a numbered table are known by their place.
	header   []string
	numbered bool
	// zone is the header's, for times without one; nil if it gives none.
	zone *time.Location
	// day is the header's date, for lines without one.
	day time.Time
}

// row is one line cut into fields.
type row struct {
	layout
	cells [fieldCount][]byte
	// unused is told of the cells that have no field, while the first lines are studied.
	unused spares
}

// text returns a cell, or nothing for the dash that logs write in its place.
func (r *row) text(f field) []byte {
	if text := r.cells[f]; len(text) != 1 || text[0] != '-' {
		return text
	}
	return nil
}

// fill sets the cells of all fields, emptying those that have no value.
func (r *row) fill(fields []field, values [][]byte) {
	for i, f := range fields {
		r.cells[f] = nil
		if i < len(values) {
			r.cells[f] = values[i]
		}
		if r.unused != nil && f == noField && i < len(r.header) {
			r.unused.add(r.header[i], r.cells[f])
		}
	}
}

func (l *layout) has(f field) bool { return l.columns[f].field != noField }

func (l *layout) provide(fields ...field) {
	for _, f := range fields {
		l.columns[f] = column{field: f}
	}
}

// bind gives each name of a header its field, or noField, and applies what the vendor documents.
func (l *layout) bind(header []string, m mapping, vendor dialect) ([]field, error) {
	l.columns, l.header = [fieldCount]column{}, header
	words := newGlossary(m, vendor)
	var winner [fieldCount]int
	for i, name := range header {
		c := words.lookUp(name, i+1)
		if c.field == noField {
			continue
		}
		rival := l.columns[c.field]
		twins := c.name == rival.name && c.unit == rival.unit && c.rank == rival.rank
		if l.has(c.field) && twins && vocabulary[c.field].name != "" {
			return nil, fmt.Errorf("columns %d and %d are both named %q: pick one, as in --column %s=%d",
				winner[c.field]+1, i+1, name, vocabulary[c.field].name, i+1)
		}
		if !l.has(c.field) || c.rank < rival.rank {
			l.columns[c.field], winner[c.field] = c, i
		}
	}
	for _, f := range slices.Sorted(maps.Keys(m)) {
		if !l.has(f) {
			return nil, fmt.Errorf("--column %s=%s: there is no such column among %s",
				vocabulary[f].name, m[f], listed(header))
		}
	}
	fields := make([]field, len(header))
	for f := range fieldCount {
		if l.has(f) {
			fields[winner[f]] = f
		}
	}
	l.vendor, l.format, l.mode, l.traits = vendor, vendor.name, vendor.mode, vendor.traits
	if l.mode == viewingRows && (l.has(fStatus) || l.has(fRequest) || l.has(fMethod)) {
		l.mode = httpRequests
	}
	l.marks = cmp.Or(l.columns[fTime].marks, vendor.marks, l.columns[fTook].marks)
	return fields, nil
}

// check refuses a header that lacks what every line needs.
func (l *layout) check(header []string, sizeAssumed bool) error {
	missing, advice := "", ""
	sized := slices.ContainsFunc([]field{fSize, fFileSize, fBytes, fLength, fWatched, fContentLength}, l.has)
	switch {
	case !l.has(l.timeField()):
		missing = "time"
	case !l.has(fObject) && !l.has(fRequest):
		missing = "object"
	case l.mode == streamEvents && l.columns[fBytes].name == "scbytes" && l.columns[fBytes].rank != mappedRank:
		// It counts a whole connection, over any number of streams.
		return errors.New("the log has no sc-stream-bytes field, and sc-bytes cannot stand in for it: add it to " +
			"the server's log, or force it with --column bytes=sc-bytes if each connection plays one stream")
	case l.mode == streamEvents && !l.has(fBytes):
		missing = "bytes"
	case l.mode == viewingRows && !sized && !sizeAssumed:
		missing = "size"
		advice = ", or the seconds played with --column watched=NAME, or give every object one size with --object-size"
	default:
		return nil
	}
	return fmt.Errorf("no %s column among %s: name it with --column %s=NAME%s",
		missing, listed(header), missing, advice)
}

// listed quotes a header for a message.
func listed(header []string) string {
	const most = 20
	var quoted []string
	for _, name := range header[:min(len(header), most)] {
		quoted = append(quoted, excerpt([]byte(name)))
	}
	if len(header) > most {
		quoted = append(quoted, "...")
	}
	return strings.Join(quoted, ", ")
}
