package formats

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/record"
	"testbed/units"
)

const (
	// maxTook is above any real response or listening; clocks that step back log far more.
	maxTook     = 90 * 24 * time.Hour
	maxDuration = 10 * 365 * 24 * time.Hour
	// lowBitrate is below any media, and so suggests that the column is in kbit/s.
	lowBitrate = 8 * units.Kbit
)

var numericFields = []field{fTime, fTook, fSize, fFileSize, fBytes, fOffset, fBitrate, fLength, fPosition, fWatched}

// evidence is what the first lines show of a file's spelling.
type evidence struct {
	marks    [256]int
	orders   map[cell.Order]int
	statuses int
	// serials are times that could be a spreadsheet's dates; fineSerials have its many decimals too.
	times, serials, fineSerials int
}

func (e *evidence) add(r *row) {
	for _, f := range numericFields {
		e.marks[cell.MarkOf(r.cells[f])]++
	}
	e.addTime(r.cells[r.timeField()])
	for _, f := range []field{fTime, fDate} {
		e.orders[cell.OrderOf(r.cells[f])]++
	}
	if status, ok := httpStatus(r.text(fStatus)); ok && status >= 100 {
		e.statuses++
	}
}

func (e *evidence) addTime(text []byte) {
	const year2000, year2050, dayDigits = 36526, 54789, 5
	e.times++
	if n, err := cell.ParseNumber(text, cell.UnknownMark); err == nil && n.Whole >= year2000 && n.Whole < year2050 {
		if e.serials++; len(text) > dayDigits+len(".0000") {
			e.fineSerials++
		}
	}
}

// learn settles the spelling. What stays unknown is an error only at a cell that depends on it.
func (in *interpreter) learn(e evidence, split splitter) error {
	t, isTable := split.(*table)
	switch {
	case in.Decimal != cell.UnknownMark:
		in.mark, in.sizeMark = in.Decimal, in.Decimal
	case e.marks[cell.Comma] > e.marks[cell.Point]:
		in.mark, in.sizeMark = cell.Comma, cell.Comma
	case e.marks[cell.Point] > 0 || !isTable || t.separator == ' ':
		in.mark, in.sizeMark = cell.Point, cell.Point
	case t.separator == ',':
		in.sizeMark = cell.Point
	}
	if dayFirst, monthFirst := e.orders[cell.DayFirst] > 0, e.orders[cell.MonthFirst] > 0; dayFirst && !monthFirst {
		in.order = cell.DayFirst
	} else if monthFirst && !dayFirst {
		in.order = cell.MonthFirst
	}
	in.order = cmp.Or(in.DateOrder, in.order)
	// A table of viewings may have a status column of its own, such as "completed".
	_, isJSON := split.(*jsonLines)
	if (isTable || isJSON) && in.mode == httpRequests && !in.has(fRequest) && !in.has(fMethod) && e.statuses == 0 {
		in.mode = viewingRows
	}
	if isTable && !t.triples && !in.has(fViewing) && in.TimeUnit == 0 && in.columns[fTime].unit == 0 && e.fineSerials > 0 && e.serials == e.times {
		return errors.New("its times may be a spreadsheet's dates, which count days: say which with --time-unit d or --time-unit s")
	}
	return nil
}

// reject remembers the first cell of a line that cannot be read.
func (in *interpreter) reject(f field, cause error) {
	if in.bad != nil {
		return
	}
	name := cmp.Or(vocabulary[f].name, in.columns[f].name)
	if errors.Is(cause, cell.ErrDecimalMark) || errors.Is(cause, cell.ErrDateOrder) {
		in.bad = fmt.Errorf("the %s %s is ambiguous: %w", name, excerpt(in.cells[f]), cause)
	} else {
		in.bad = badLine{"unreadable " + name, excerpt(in.cells[f]) + " is " + cause.Error()}
	}
}

// number returns a cell's text, or nothing where it is absent. Servers write -1 for that.
func (in *interpreter) number(f field) []byte {
	text := in.text(f)
	if len(text) == 0 || text[0] >= '0' && text[0] <= '9' {
		return text
	}
	for _, absent := range []string{"null", "n/a", "na", "nan", "none"} {
		if bytes.EqualFold(text, []byte(absent)) {
			return nil
		}
	}
	if text[0] == '-' && in.mode != viewingRows && f != fBytes {
		return nil
	}
	return text
}

// parse reads a number. Where the mark is unknown, 1.500 seconds are one and a half.
func (in *interpreter) parse(text []byte, mark cell.Mark, counted bool) (cell.Number, error) {
	if n, ok := cell.Digits(text); ok {
		return cell.Number{Whole: n}, nil
	}
	in.did.readDecimals = true
	if mark == cell.UnknownMark && !counted && bytes.IndexByte(text, ',') < 0 {
		mark = cell.Point
	}
	return cell.ParseNumber(text, mark)
}

// amount reads bytes or bit/s, which may be written with their unit.
func amount[T ~int64](in *interpreter, f field, text []byte, most T, withUnit func(string) (T, error)) T {
	unit := max(in.columns[f].unit, 1)
	n, err := in.parse(text, in.sizeMark, unit == 1)
	value, fits := n.Times(unit)
	if last := text[len(text)-1]; errors.Is(err, cell.ErrNumber) && last > '9' {
		if in.mark == cell.Comma {
			text = bytes.ReplaceAll(text, []byte(","), []byte("."))
		}
		if parsed, unitErr := withUnit(string(text)); unitErr == nil {
			value, err = int64(parsed), nil
		}
	}
	if err == nil && (!fits || T(value) > most) {
		err = errors.New("beyond the limit (100 TB, or 1 Tbit/s)")
	}
	if err != nil {
		in.reject(f, err)
		return 0
	}
	if n.Billionths != 0 && unit == 1 {
		in.did.roundedSize = in.did.roundedSize || f != fBitrate
		value = max(value, 1)
	}
	return T(value)
}

func (in *interpreter) size(f field) units.Bytes {
	text := in.number(f)
	if len(text) == 0 {
		return record.Unknown
	}
	return amount(in, f, text, record.MaxSize, units.ParseBytes)
}

func (in *interpreter) bitrate() units.Rate {
	text := in.number(fBitrate)
	if len(text) == 0 {
		return 0
	}
	rate := amount(in, fBitrate, text, record.MaxRate, units.ParseRate)
	if rate == 0 && in.mode == viewingRows {
		in.reject(fBitrate, errors.New("not above zero"))
	}
	in.did.lowBitrate = in.did.lowBitrate || rate > 0 && rate < lowBitrate && !in.has(fViewing)
	return rate
}

// parseDuration reads a number of units, "1.5ms" or "01:02:03".
func (in *interpreter) parseDuration(text []byte, unit time.Duration) (time.Duration, error) {
	n, err := in.parse(text, in.mark, false)
	if value, fits := n.Times(int64(unit)); err == nil && fits {
		return time.Duration(value), nil
	}
	if errors.Is(err, cell.ErrDecimalMark) {
		return 0, err
	}
	if d, err := time.ParseDuration(string(text)); err == nil && d >= 0 {
		return d, nil
	}
	// Without seconds, 1:30 could be hours or minutes.
	if stamp, err := cell.ParseStamp(text, cell.UnknownOrder); err == nil && stamp.Day.IsZero() && bytes.Count(text, []byte(":")) == 2 {
		return stamp.Clock, nil
	}
	return 0, cell.ErrNumber
}

func (in *interpreter) duration(f field) time.Duration {
	text := in.number(f)
	if len(text) == 0 {
		return 0
	}
	return in.durationOf(f, text)
}

func (in *interpreter) durationOf(f field, text []byte) time.Duration {
	d, err := in.parseDuration(text, cmp.Or(time.Duration(in.columns[f].unit), time.Second))
	if err == nil && d > maxDuration {
		err = errors.New("longer than ten years")
	}
	if err != nil {
		in.reject(f, err)
		return 0
	}
	return d
}

func (in *interpreter) tookUnit() time.Duration {
	return cmp.Or(in.DurationUnit, time.Duration(in.columns[fTook].unit), time.Second)
}

// took does not give up a line for its duration: the bytes were still sent.
func (in *interpreter) took() time.Duration {
	text := in.number(fTook)
	if len(text) == 0 {
		return 0
	}
	d, err := in.parseDuration(text, in.tookUnit())
	if errors.Is(err, cell.ErrDecimalMark) {
		in.reject(fTook, err)
	}
	if err != nil || d > maxTook {
		in.did.absurdDuration = true
		return 0
	}
	return d
}

// report says what was inferred, and which settings took effect.
func (in *interpreter) report() {
	in.reportClock()
	in.notes.Assume(in.did.absurdDuration,
		"Durations that are unreadable or over 90 days are taken as zero (--duration-unit sets their unit).")
	in.notes.Assume(in.did.forwarded,
		"Where the peer has a private address, the client is the first address in X-Forwarded-For.")
	in.notes.Assume(in.did.roundedSize,
		"Fractional sizes are rounded to bytes; a column name such as size_mb gives another unit.")
	in.notes.Assume(in.did.lowBitrate,
		"Bit rates under 8000 are read as bit/s; if they are kbit/s, name the column bitrate_kbps.")
	in.notes.Use("decimal", in.did.readDecimals)
	in.notes.Use("column", in.names != nil)
	in.notes.Use("duration-unit", in.has(fTook) && in.mode != viewingRows)
}
