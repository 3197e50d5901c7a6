package formats

import (
	"bytes"
	"cmp"
	"errors"
	"time"

	"testbed/traces/internal/cell"
	"testbed/traces/internal/record"
)

// clock is the state of reading a file's times.
type clock struct {
	order cell.Order
	// Lines of one second share their stamp, which is slow to parse.
	lastText    []byte
	lastInstant time.Duration
	// lastClock and days follow a log with no dates across midnight.
	lastClock time.Duration
	days      int
	lastDay   time.Time

	zeroText []byte
	zero     time.Duration

	started, dated               bool
	numeric, zoneless, reordered bool
	// unixUnit is the unit that a Unix time's magnitude showed.
	unixUnit    time.Duration
	unknownZone string
}

var errFarFuture = errors.New("after the year 2200")

const lastTime = 230 * 365 * 24 * time.Hour

func (l *layout) timeField() field {
	switch {
	case l.has(fTime):
		return fTime
	case l.has(fEnd):
		return fEnd
	}
	return fDate
}

func (in *interpreter) when(rec *record.Record) error {
	f := in.timeField()
	if len(in.text(f)) == 0 && in.has(fEnd) {
		f = fEnd
	}
	var err error
	if rec.Start, rec.Dated, err = in.readTime(in.text(f)); err != nil {
		in.reject(f, err)
		return in.bad
	}
	if text := in.text(fTimeZero); len(text) > 0 && !rec.Dated {
		if !bytes.Equal(text, in.zeroText) {
			stamp, err := cell.ParseStamp(text, in.order)
			if err != nil || stamp.Day.IsZero() {
				in.reject(fTimeZero, cell.ErrDate)
				return in.bad
			}
			in.zeroText, in.zero = append(in.zeroText[:0], text...), time.Duration(stamp.In(nil).UnixNano())
		}
		rec.Start, rec.Dated, rec.Zero, rec.HasZero = in.zero+rec.Start, true, in.zero, true
	}
	if !in.started {
		in.started, in.dated = true, rec.Dated
	}
	if rec.Dated != in.dated {
		return badLine{"unreadable time", "it mixes dates with plain seconds (if the numbers are not seconds, give --time-unit)"}
	}
	return nil
}

func (in *interpreter) readTime(text []byte) (at time.Duration, dated bool, err error) {
	if len(text) == 0 {
		return 0, false, cell.ErrDate
	}
	ownCell := !in.has(fTime) || !in.has(fDate) && !in.has(fZone)
	if ownCell && in.zone == nil && bytes.Equal(text, in.lastText) {
		return in.lastInstant, true, nil
	}
	if bytes.IndexByte(text, ':') < 0 && !isCompactDate(text, in.has(fTime)) {
		n, err := in.parse(text, in.mark, false)
		if err == nil {
			return in.numericTime(n)
		}
		if errors.Is(err, cell.ErrDecimalMark) {
			return 0, false, err
		}
		if d, err := time.ParseDuration(string(text)); err == nil && d >= 0 && d < record.FirstUnixTime {
			return d, false, nil
		}
	}
	stamp, err := in.parseStamp(text, ownCell)
	if err != nil {
		return 0, false, err
	}
	at, dated, err = in.instant(stamp)
	// Without a date the instant depends on the lines before, and a header's zone may change.
	if ownCell && !stamp.Day.IsZero() && in.zone == nil {
		in.lastText, in.lastInstant = append(in.lastText[:0], text...), at
	}
	return at, dated, err
}

// isCompactDate knows 20240131235959, which as a Unix time in any unit is absurd, and 20240131 in a date column.
func isCompactDate(text []byte, inTimeColumn bool) bool {
	_, digits := cell.Digits(text)
	century := digits && len(text) > 2 && (string(text[:2]) == "19" || string(text[:2]) == "20")
	return century && (len(text) == 14 || len(text) == 8 && !inTimeColumn)
}

// parseStamp completes a time of day from the date and zone columns.
func (in *interpreter) parseStamp(text []byte, ownCell bool) (cell.Stamp, error) {
	stamp, err := cell.ParseStamp(text, in.order)
	if err != nil || ownCell {
		return stamp, err
	}
	if stamp.Day.IsZero() && in.has(fDate) {
		date, err := in.dateCell()
		if err != nil {
			return stamp, err
		}
		stamp.Day, stamp.Ordered = date.Day, date.Ordered
	}
	if zone := in.text(fZone); len(zone) > 0 && !stamp.Zoned {
		in.scratch = append(append(in.scratch[:0], "0:00 "...), zone...)
		named, err := cell.ParseStamp(in.scratch, in.order)
		if stamp.Offset, stamp.Zoned, stamp.UnknownZone = named.Offset, named.Zoned, named.UnknownZone; err != nil {
			stamp.UnknownZone = excerpt(zone)
		}
	}
	return stamp, nil
}

func (in *interpreter) dateCell() (cell.Stamp, error) {
	date, err := cell.ParseStamp(in.text(fDate), in.order)
	if err == nil && date.Day.IsZero() {
		err = cell.ErrDate
	}
	if err != nil {
		in.reject(fDate, err)
	}
	return date, err
}

func (in *interpreter) instant(stamp cell.Stamp) (at time.Duration, dated bool, err error) {
	if stamp.Day.IsZero() {
		if !in.day.Equal(in.lastDay) {
			in.lastDay, in.days, in.lastClock = in.day, 0, 0
		}
		days := in.days
		switch {
		case in.mode == viewingRows:
		case stamp.Clock < in.lastClock-12*time.Hour:
			in.days++
			days, in.lastClock = in.days, stamp.Clock
		case in.days > 0 && stamp.Clock > in.lastClock+23*time.Hour: // A straggler from before midnight.
			days--
		default:
			in.lastClock = stamp.Clock
		}
		if stamp.Clock += time.Duration(min(days, 3650)) * 24 * time.Hour; in.day.IsZero() {
			return min(stamp.Clock, maxDuration), false, nil
		}
		stamp.Day, stamp.Clock = in.day, min(stamp.Clock, maxDuration)
	}
	if !stamp.Zoned {
		in.zoneless, in.unknownZone = true, cmp.Or(in.unknownZone, stamp.UnknownZone)
	}
	in.reordered = in.reordered || stamp.Ordered
	return time.Duration(stamp.In(cmp.Or(in.Zone, in.zone)).UnixNano()), true, nil
}

func (in *interpreter) numericTime(n cell.Number) (at time.Duration, dated bool, err error) {
	in.numeric = true
	unit := cmp.Or(in.TimeUnit, time.Duration(in.columns[fTime].unit))
	if unit == 0 {
		// The next unit down would put the date before 1973.
		for unit = time.Second; unit > 1 && n.Whole >= 1e11*int64(time.Second/unit); {
			unit /= 1000
		}
		if n.Whole >= int64(record.FirstUnixTime/time.Second) {
			in.unixUnit = unit
		}
	}
	if unit == 24*time.Hour && n.Whole >= spreadsheet1970 {
		return in.spreadsheetDate(n)
	}
	value, fits := n.Times(int64(unit))
	if at = time.Duration(value); !fits || at > lastTime {
		return 0, false, errFarFuture
	}
	if at < record.FirstUnixTime && in.has(fTime) && len(in.text(fDate)) > 0 && at <= 24*time.Hour && in.dateIsWritten() {
		date, err := in.dateCell()
		if date.Clock = at; err != nil {
			return 0, false, err
		}
		return in.instant(date)
	}
	return at, at >= record.FirstUnixTime, nil
}

// spreadsheet1970 is a spreadsheet's number for 1 January 1970.
const spreadsheet1970 = 25569

func (in *interpreter) spreadsheetDate(n cell.Number) (at time.Duration, dated bool, err error) {
	n.Whole -= spreadsheet1970
	since, fits := n.Times(int64(24 * time.Hour))
	if !fits || time.Duration(since) > lastTime {
		return 0, false, errFarFuture
	}
	return in.instant(cell.Stamp{Day: time.Unix(0, since).UTC().Round(time.Millisecond)})
}

// dateIsWritten tells a date from the number of a day.
func (in *interpreter) dateIsWritten() bool { return len(in.text(fDate)) >= len("1/1/24") }

var unitNames = map[time.Duration]string{
	time.Nanosecond: "nanoseconds", time.Microsecond: "microseconds", time.Millisecond: "milliseconds",
	time.Second: "seconds", time.Minute: "minutes", time.Hour: "hours",
}

func (in *interpreter) reportClock() {
	notes := in.notes
	notes.Use("time-unit", in.numeric)
	notes.Use("timezone", in.zoneless)
	notes.Use("date-order", in.reordered)
	notes.Assume(in.unixUnit != 0 && !in.vendor.unixTimes,
		"Times are read as Unix times in %s (--time-unit).", unitNames[in.unixUnit])
	notes.Assume(in.unixUnit == 0 && in.numeric && !in.dated && in.TimeUnit == 0 && in.format == "time-id-size",
		"Times are read as seconds (--time-unit).")
	notes.Assume(in.unknownZone != "" && in.Zone == nil,
		"The zone name %s is ambiguous or unknown, and is read as UTC (--timezone).", in.unknownZone)
}
