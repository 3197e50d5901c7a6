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
	noRange := f == fOffset || f == fRangeEnd || f == fBytes && string(in.cells[fOffset]) == "-1"
	if noRange && string(text) == "-1" || text[0] == '-' && in.mode != viewingRows && f != fBytes {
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

// size is small enough to be inlined: most cells that it is asked for are absent.
func (in *interpreter) size(f field) units.Bytes {
	if len(in.cells[f]) == 0 {
		return record.Unknown
	}
	return in.readSize(f)
}

func (in *interpreter) readSize(f field) units.Bytes {
	if n, ok := cell.Digits(in.cells[f]); ok && in.columns[f].unit <= 1 && units.Bytes(n) <= record.MaxSize {
		return units.Bytes(n)
	}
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
