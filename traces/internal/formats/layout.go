package formats

import (
	"cmp"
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
	format     string
	mode       mode
	endStamped bool
	traits     record.Traits
	// columns holds the winner for each field, and the zero column for a field that is absent.
	columns [fieldCount]column
	// names holds the folded names of all columns, known or not.
	names map[string]bool
	// zone is the header's, for times without one; nil if it gives none.
	zone *time.Location
	// day is the header's date, for lines without one.
	day time.Time
}

// row is one line cut into fields.
type row struct {
	layout
	cells [fieldCount][]byte
}

func (l *layout) has(f field) bool { return l.columns[f].field != noField }

func (l *layout) provide(fields ...field) {
	for _, f := range fields {
		l.columns[f] = column{field: f}
	}
}

// bind gives each name of a header its field, or noField.
func (l *layout) bind(header []string, m mapping) ([]field, error) {
	l.columns, l.names = [fieldCount]column{}, map[string]bool{}
	var winner [fieldCount]int
	for i, name := range header {
		c := m.lookUp(name, i+1)
		if c.rank == mappedRank && c.unit == 0 {
			c.unit = suffixUnit(c.field, name)
		}
		l.names[fold(name)] = true
		if c.field == noField {
			continue
		}
		if l.has(c.field) && c == l.columns[c.field] && vocabulary[c.field].name != "" {
			return nil, fmt.Errorf("columns %d and %d are both named %q: pick one, as in --column %s=%d",
				winner[c.field]+1, i+1, name, vocabulary[c.field].name, i+1)
		}
		if !l.has(c.field) || c.rank < l.columns[c.field].rank {
			l.columns[c.field], winner[c.field] = c, i
		}
	}
	for _, f := range slices.Sorted(maps.Keys(m)) {
		if !l.has(f) {
			return nil, fmt.Errorf("--column %s=%s: there is no such column among %s", vocabulary[f].name, m[f], listed(header))
		}
	}
	fields := make([]field, len(header))
	for f := range fieldCount {
		if l.has(f) {
			fields[winner[f]] = f
		}
	}
	return fields, nil
}

// recognise applies what vendors document of their columns, and returns the vendor if there is one.
func (l *layout) recognise(software string) (vendor string) {
	l.mode, l.traits = viewingRows, 0
	if l.has(fStatus) || l.has(fRequest) || l.has(fMethod) {
		l.mode = httpRequests
	}
	// The W3C draft and nginx both stamp a request's end.
	took := l.columns[fTook].name
	l.endStamped = took == "timetaken" || took == "requesttime"
	if sent := l.columns[fBytes].name; sent == "scbytes" || sent == "bytessent" {
		l.traits = record.WithHeaders
	}
	for _, d := range dialects() {
		if !d.wrote(l.names, strings.ToLower(software)) {
			continue
		}
		l.mode, l.traits = cmp.Or(d.mode, l.mode), cmp.Or(d.traits, l.traits)
		l.defaultUnit(fTook, d.tookUnit)
		atStart := d.namesStart && strings.HasPrefix(l.columns[fTime].name, "start")
		l.endStamped = (l.endStamped || d.endStamped) && !atStart
		return d.name
	}
	return ""
}

func (l *layout) defaultUnit(f field, unit time.Duration) {
	if l.has(f) && l.columns[f].unit == 0 {
		l.columns[f].unit = int64(unit)
	}
}

// check refuses a header that lacks what every line needs.
func (l *layout) check(header []string, sizeAssumed bool) error {
	missing, advice := "", ""
	sized := l.has(fSize) || l.has(fFileSize) || l.has(fBytes) || l.has(fLength) || l.has(fWatched) || l.has(fContentLength)
	switch {
	case !l.has(fTime) && !l.has(fDate):
		missing = "time"
	case !l.has(fObject) && !l.has(fRequest):
		missing = "object"
	case l.mode == streamEvents && l.columns[fBytes].name == "scbytes" && l.columns[fBytes].rank != mappedRank:
		// It counts a whole connection, over any number of streams.
		return fmt.Errorf("the log has no sc-stream-bytes field, and sc-bytes cannot stand in for it: add it to the server's log, or force it with --column bytes=sc-bytes if each connection plays one stream")
	case l.mode == streamEvents && !l.has(fBytes):
		missing = "bytes"
	case l.mode == viewingRows && !sized && !sizeAssumed:
		missing, advice = "size", ", or the seconds played with --column watched=NAME, or give every object one size with --object-size"
	default:
		return nil
	}
	return fmt.Errorf("no %s column among %s: name it with --column %s=NAME%s", missing, listed(header), missing, advice)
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
