package ratefile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"testbed/internal/lazy"
	"testbed/internal/textfile"
)

// numbers reads a column of times that are not dates.
func (t *table) numbers() ([]float64, error) {
	numbers := make([]float64, len(t.times))
	for i, cell := range t.times {
		number, isNumber := textfile.Number(cell)
		if !isNumber {
			return nil, t.errorf(t.lines[i], "the time %.40q is not a number; %s", cell, tableForm)
		}
		numbers[i] = number
	}
	return numbers, nil
}

// counted reads times that are numbers, as the time since the first.
func (t *table) counted() (moments []time.Duration, how string, err error) {
	numbers, err := t.numbers()
	if err != nil {
		return nil, "", err
	}
	gaps := make([]float64, len(numbers))
	for i := 1; i < len(numbers); i++ {
		gaps[i] = numbers[i] - numbers[i-1]
		if gaps[i] < 0 {
			return nil, "", t.goesBack(i)
		}
	}
	unit, how, err := t.unitOfTimes(numbers[0], gaps)
	if err != nil {
		return nil, "", err
	}
	moments = make([]time.Duration, len(numbers))
	for i, number := range numbers {
		moments[i], err = t.duration(i, number-numbers[0], unit)
		if err != nil {
			return nil, "", err
		}
	}
	return moments, how, nil
}

// spans reads a column that has each row's own length, as Sabre's periods do.
func (t *table) spans() (lengths []time.Duration, how string, err error) {
	if t.stampedAtEnd {
		return nil, "", t.errorf(t.line, "%s has lengths, which have no stamp; remove stamp=end", t.label(t.timeAt))
	}
	numbers, err := t.numbers()
	if err != nil {
		return nil, "", err
	}
	unit, how, err := t.unitOfTimes(0, numbers)
	if err != nil {
		return nil, "", err
	}
	var end float64
	var before time.Duration
	for i, number := range numbers {
		if number < 0 {
			return nil, "", t.errorf(t.lines[i], "the length %s is negative; correct it", t.times[i])
		}
		end += number
		until, err := t.duration(i, end, unit)
		if err != nil {
			return nil, "", err
		}
		lengths = append(lengths, until-before)
		before = until
	}
	return lengths, "lengths in " + how, nil
}

// duration rounds to microseconds, which drops the noise in times since 1970.
func (t *table) duration(row int, number float64, unit timeUnit) (time.Duration, error) {
	nanoseconds := number * float64(unit)
	if nanoseconds > float64(longest/2) {
		return 0, t.yearsApart(row)
	}
	return time.Duration(math.Round(nanoseconds/1e3)) * time.Microsecond, nil
}

func (t *table) yearsApart(row int) error {
	return t.errorf(t.lines[row], "the time %.40s is years from the first; correct it, or check its unit", t.times[row])
}

func (t *table) goesBack(row int) error {
	return t.errorf(t.lines[row], "the time %.40s is before that of the line above; sort the rows by time",
		t.times[row])
}

// unitOfTimes also says, for a note, what the unit is and how it is known.
func (t *table) unitOfTimes(first float64, gaps []float64) (unit timeUnit, how string, err error) {
	var length float64
	for _, gap := range gaps {
		length += gap
	}
	gap := quantile(gaps, 0.5)
	headed, epoch := cmp.Or(timeUnitIn(t.names[t.timeAt]), timeUnitIn(t.loose)), epochUnit(first)
	// A count of microseconds since a host started is as large as one of seconds since 1970, but its steps are not.
	if gap*float64(epoch) > float64(24*time.Hour) {
		epoch = 0
	}
	// A spreadsheet keeps a date as days since 1900.
	days := first > 35_000 && first < 75_000 && gap < 1e-3 && gap > 0
	var why string
	switch {
	case t.timeUnit != 0:
		unit, why = t.timeUnit, "as set"
	case headed == seconds && epoch != 0 && epoch != seconds:
		return 0, "", t.errorf(t.line, "the heading says seconds, but %s looks like %v since 1970; "+
			"write the true unit, as in %s",
			t.times[0], epoch, t.with("time_unit="+epoch.String()))
	case headed != 0:
		unit, why = headed, "by the heading"
	case epoch != 0:
		unit, why = epoch, "since 1970"
	case days:
		return 0, "", t.errorf(t.lines[0], "the time %s looks like a spreadsheet's count of days; "+
			"save it as a date, or write %s",
			t.times[0], t.with("time_unit=s"))
	default:
		unit = plausibleTimeUnit(gap, length)
		why = fmt.Sprintf("judging by rows %s apart (time_unit changes that)", plain(gap))
	}
	if unit == 0 {
		return 0, "", t.errorf(0, "the times have no unit, and rows %s apart could be in more than one; write %s, "+
			"or s, us or ns",
			plain(gap), t.with("time_unit=ms"))
	}
	return unit, fmt.Sprintf("%v%s, %s", unit, t.from(t.timeAt), why), nil
}

var date = lazy.Regexp(`^(\d{1,4}[-./]\d\d?[-./]\d|\d\d?:\d\d)`)

func looksLikeDate(cell string) bool { return date().MatchString(cell) }

// layoutsOf lists the ways in which a date can be read.
func layoutsOf(cell string) (layouts []string) {
	days := []string{
		"", "2006-1-2T", "2006-1-2 ", "2006-1-2_", "2006.1.2_", "2006.1.2 ", "2006/1/2 ",
		"2/1/2006 ", "1/2/2006 ", "2/1/06 ", "1/2/06 ", "2.1.2006 ", "2-1-2006 ", "1-2-2006 ",
	}
	for _, day := range days {
		for _, clock := range []string{"15:04:05", "15.04.05", "15-04-05", "3:04:05 PM", "15:04", "3:04 PM"} {
			for _, zone := range []string{"", "Z07:00", "Z0700", "Z07", " Z07:00", " Z0700", " UTC"} {
				// Without a day, 12:30 could as well be minutes and seconds.
				if _, err := time.Parse(day+clock+zone, cell); err == nil && day+clock != "15:04" {
					layouts = append(layouts, day+clock+zone)
				}
			}
		}
	}
	return layouts
}

// dated reads dates or times of day, as the time since the first. Only differences
// matter, so of day-first and month-first it takes the one that gives the shorter recording.
func (t *table) dated() (moments []time.Duration, how string, err error) {
	if t.timeUnit != 0 {
		return nil, "", t.errorf(t.lines[0], "the times are dates, which have no unit; remove time_unit")
	}
	err = t.notADate(0)
	for _, layout := range layoutsOf(t.times[0]) {
		read, failure := t.datedAs(layout)
		if failure != nil {
			err = failure
		} else if moments == nil || read[len(read)-1] < moments[len(moments)-1] {
			moments = read
		}
	}
	if moments == nil {
		return nil, "", err
	}
	if !slices.IsSorted(moments) {
		t.note("The clock steps back by up to %v; such a row has the time of the one above.", clockStep)
		for i := 1; i < len(moments); i++ {
			moments[i] = max(moments[i], moments[i-1])
		}
	}
	return moments, "dates" + t.from(t.timeAt), nil
}

// clockStep is how far a phone may set its clock back while it records, as one of UCC's did.
const clockStep = 2 * time.Second

func (t *table) datedAs(layout string) ([]time.Duration, error) {
	const day = 24 * time.Hour
	moments := make([]time.Duration, len(t.times))
	var start time.Time
	var latest time.Duration
	for i, cell := range t.times {
		at, err := time.Parse(layout, cell)
		if err != nil {
			return nil, t.notADate(i)
		}
		if i == 0 {
			start = at
		}
		// A time of day alone starts again at midnight.
		if at.Year() == 0 && at.Sub(start) < latest-day/2 {
			start = start.Add(-day)
		}
		moments[i] = at.Sub(start)
		switch {
		case moments[i] < latest-clockStep:
			return nil, t.goesBack(i)
		case moments[i] > longest/2:
			return nil, t.yearsApart(i)
		}
		latest = max(latest, moments[i])
	}
	return moments, nil
}

func (t *table) notADate(row int) error {
	return t.errorf(t.lines[row], "%.40q cannot be read as a date with a time of day; "+
		"write every row's as 2026-01-31 23:59:30, or in seconds",
		t.times[row])
}
