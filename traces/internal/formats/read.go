// Package formats detects a log's format and turns its lines into records. A
// splitter for each format cuts lines into fields, and one interpreter reads them.
package formats

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/input"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
)

// sampleLines are looked at to detect the format, the decimal mark and the order of dates.
const sampleLines = 1000

// Settings settle what a file does not say. The zero value detects or assumes all of it.
type Settings struct {
	Format  string
	Columns map[string]string
	// Stamp is "start", "end" or empty.
	Stamp                  string
	TimeUnit, DurationUnit time.Duration
	Zone                   *time.Location
	DateOrder              cell.Order
	Decimal                cell.Mark
	// SizeAssumed lets a table do without sizes.
	SizeAssumed bool
	// TitlesGiven does too, since a row may name a title whose sizes are known.
	TitlesGiven bool
	Strict      bool
}

func (s *Settings) needsNoSize() bool { return s.SizeAssumed || s.TitlesGiven }

// A splitter fills a row's cells from a line, and its layout from a header.
type splitter interface {
	split(line input.Line, r *row) error
}

// errNoData is for a header or a comment, which is not counted.
var errNoData = errors.New("no data")

// A skip is the reason why a well-formed line is not replayed.
type skip string

func (s skip) Error() string { return string(s) }

// badLine is a line that cannot be read. Any other error ends the reading.
type badLine struct{ reason, detail string }

func (b badLine) Error() string {
	if b.detail == "" {
		return b.reason
	}
	return b.reason + ": " + b.detail
}

var (
	errCutShort = badLine{reason: "last line cut short"}
	errTooLong  = error(badLine{reason: "line longer than the limit of 1 MiB"})
)

func malformed(detail string) error { return badLine{"malformed line", detail} }

// excerpt quotes text for a message, without any token that it holds.
func excerpt(text []byte) string {
	const most = 60
	shown, _, cut := bytes.Cut(text[:min(len(text), 4*most)], []byte("?"))
	shown, _ = names.AppendTitle(nil, shown, nil)
	if at := bytes.IndexByte(shown, '='); at >= 0 {
		shown, cut = shown[:at], true
	}
	if scheme := bytes.Index(shown, []byte("://")); scheme >= 0 && bytes.IndexByte(shown[scheme:], '@') >= 0 {
		shown, cut = shown[:scheme], true
	}
	shown = names.Mask(shown)
	if cut || len(shown) > most {
		return strconv.Quote(string(shown[:min(len(shown), most)]) + "...")
	}
	return strconv.Quote(string(shown))
}

// reader is the state of reading one file.
type reader struct {
	Settings
	mapping mapping
	notes   *record.Notes
	lines   *input.Lines
	sample  []input.Line
}

// Read hands each usable line of a file to emit, and returns the format's name, or nothing for an empty file.
func Read(f *input.File, s Settings, notes *record.Notes, emit func(*record.Record) error) (format string, err error) {
	r := reader{Settings: s, notes: notes}
	r.mapping, err = parseMapping(s.Columns)
	if err != nil {
		return "", err
	}
	notes.BeginFile(f.Name)
	if dialectNamed(s.Format).name == oracleGeneral || s.Format == "" && looksLikeOracle(f.Head()) {
		return oracleGeneral, r.readOracle(f, emit)
	}
	r.lines = f.Lines()
	r.sample = slices.Clone(r.lines.Peek(sampleLines))
	if err := r.lines.Err(); err != nil || len(r.sample) == 0 {
		return "", inFile(f.Name, err)
	}
	in := interpreter{Settings: s, notes: notes}
	split, err := r.open(&in)
	if err != nil {
		return "", inFile(f.Name, err)
	}
	if err := r.readLines(f.Name, split, &in, emit); err != nil {
		return "", err
	}
	if err := in.checkStretch(); err != nil {
		return "", inFile(f.Name, err)
	}
	in.report()
	return in.format, nil
}

func inFile(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", name, err)
}

// open makes a splitter twice: the first is spent on learning from the sample.
func (r *reader) open(in *interpreter) (splitter, error) {
	newSplitter, err := r.detect()
	if err != nil {
		return nil, err
	}
	var trial row
	split, err := newSplitter(r, &trial)
	if err != nil {
		return nil, err
	}
	seen := &evidence{orders: map[cell.Order]int{}, spares: spares{}}
	trial.unused = seen.spares
	for _, line := range r.sample {
		if split.split(line, &trial) == nil {
			seen.add(&trial)
		}
	}
	split, err = newSplitter(r, &in.row)
	if err != nil {
		return nil, err
	}
	return split, in.learn(seen, split)
}

func (r *reader) readLines(name string, split splitter, in *interpreter, emit func(*record.Record) error) error {
	var (
		total, bad int
		firstBad   error
	)
	for line := range r.parseAhead(split, in) {
		line.Line = r.notes.Place(line.number)
		err := line.err
		if err == nil {
			err = emit(&line.Record)
		}
		total++
		switch cause := err.(type) { //nolint:errorlint // These are never wrapped, and errors.As is slow.
		case nil:
		case skip:
			r.notes.Skip(string(cause), line.Line)
		case badLine:
			if line.unfinished && total > 1 && cause.reason == "malformed line" {
				cause = errCutShort
			}
			if r.Strict {
				return fmt.Errorf("%s:%d: %w (without --strict such lines are counted and skipped)",
					name, line.number, cause)
			}
			if bad++; firstBad == nil {
				firstBad = fmt.Errorf("line %d: %w", line.number, cause)
			}
			r.notes.Skip(cause.reason, line.Line)
		default:
			if !errors.Is(err, errNoData) {
				return fmt.Errorf("%s:%d: %w", name, line.number, err)
			}
			total--
		}
	}
	if err := r.lines.Err(); err != nil {
		return inFile(name, err)
	}
	if bad > total/2 {
		return fmt.Errorf("%s is mostly unreadable as %s (%d of %d lines), first at %w; "+
			"if it has another layout, give it with --format or --column", name, in.format, bad, total, firstBad)
	}
	return nil
}
