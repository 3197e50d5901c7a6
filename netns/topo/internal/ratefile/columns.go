package ratefile

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"testbed/internal/fault"
	"testbed/internal/lazy"
	"testbed/internal/textfile"
	"testbed/units"
)

var (
	timeHeading = lazy.Regexp(`(?i)^(t|s|time.*|sec|secs|seconds?)$`)
	rateHeading = lazy.Regexp(`(?i)rate|bandwidth|throughput|mbps|mbit`)
)

// namedColumns finds the time and the rate in a heading, or returns nil unless it has one of each.
func namedColumns(heading []string) []int {
	var times, rates []int
	for i, cell := range heading {
		if timeHeading().MatchString(cell) {
			times = append(times, i)
		} else if rateHeading().MatchString(cell) {
			rates = append(rates, i)
		}
	}
	if len(times) != 1 || len(rates) != 1 {
		return nil
	}
	return []int{times[0], rates[0]}
}

// pick returns the cells of the named columns, or else all that are filled.
func pick(row textfile.Row, columns []int) []string {
	if columns == nil || slices.Max(columns) >= len(row.Cells) {
		return filled(row)
	}
	return []string{row.Cells[columns[0]], row.Cells[columns[1]]}
}

// readColumns reads seconds and Mbit/s. A rate holds until the next line's
// time, and the last for as long as the one before it.
func readColumns(file string, text []byte) (*File, error) {
	const form = "write seconds and Mbit/s on each line, such as \"1.5 20\", or use a Mahimahi or Sabre trace"
	f := new(File)
	var start float64
	var now, gap time.Duration
	var rate units.Rate
	var columns []int
	samples := 0
	for row := range textfile.Rows(text) {
		fail := func(format string, args ...any) error {
			return fault.Inputf("%s:%d: %s; %s", file, row.Line, fmt.Sprintf(format, args...), form)
		}
		cells := pick(row, columns)
		line := strings.Join(cells, " ")
		seconds, isTime := textfile.Number(cells[0])
		mbit, isRate := textfile.Number(cells[len(cells)-1])
		if samples == 0 && !isTime && (!isRate || len(cells) != 2) {
			// Where spaces separate the cells, they also split headings such as "Time (s)".
			if named := namedColumns(row.Cells); named != nil && !row.Spaced {
				columns = named
				line = strings.Join(pick(row, columns), " ")
			} else if named != nil && named[0] > named[1] {
				return nil, fail("the heading has the rate before the time")
			}
			if unit := textfile.OtherUnit(line); unit != "" {
				return nil, fail("the heading gives the unit %q", unit)
			}
			continue
		}
		if samples++; samples == 1 {
			start = seconds
		}
		switch {
		case len(cells) != 2 || !isTime || !isRate:
			return nil, fail("%.40q is not two numbers", line)
		case mbit < 0 || mbit > float64(fastest/units.Mbit):
			return nil, fail("the rate %s is negative or too large", cells[1])
		case math.Abs(seconds-start) > longest.Seconds()/2:
			return nil, fail("the time %s is years from the first", cells[0])
		}
		// Rounding to microseconds drops the noise in times since 1970.
		at := time.Duration(math.Round((seconds-start)*1e6)) * time.Microsecond
		if at < now {
			return nil, fail("the time %s is before that of the line above", cells[0])
		}
		if at > now {
			gap = at - now
			f.add(gap, rate)
		}
		now, rate = at, units.Rate(math.Round(mbit*float64(units.Mbit)))
	}
	if gap == 0 {
		return nil, fault.Inputf("%s: the file does not have rates at two different times; %s", file, form)
	}
	f.add(gap, rate)
	return f, nil
}
