package ratefile

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"testbed/internal/fault"
	"testbed/netns/topo/internal/textfile"
	"testbed/units"
)

// otherUnit finds a heading that promises something other than seconds and Mbit/s.
var otherUnit = regexp.MustCompile(`(?:^|[^A-Za-z])((?i:[mun]s|msec|milli\w*|min|minutes|[kg]?(?:bps|bits?)|[kg]b|[kmg]?bytes?)|MB(?:ps)?)(?:$|[^A-Za-z])`)

// readColumns reads seconds and Mbit/s. A rate holds until the next line's
// time, and the last for as long as the one before it.
func readColumns(file string, text []byte) (*File, error) {
	const form = "write seconds and Mbit/s on each line, such as \"1.5 20\", or use a Mahimahi or Sabre trace"
	f := new(File)
	var start float64
	var now, gap time.Duration
	var rate units.Rate
	samples := 0
	for row := range textfile.Rows(text) {
		fail := func(format string, args ...any) (*File, error) {
			return nil, fault.Inputf("%s:%d: %s; %s", file, row.Line, fmt.Sprintf(format, args...), form)
		}
		cells := filled(row)
		line := strings.Join(cells, " ")
		seconds, isTime := textfile.Number(cells[0])
		mbit, isRate := textfile.Number(cells[len(cells)-1])
		if samples == 0 && !isTime && (!isRate || len(cells) != 2) {
			if unit := otherUnit.FindStringSubmatch(line); unit != nil {
				return fail("the heading gives the unit %q", unit[1])
			}
			continue
		}
		if samples++; samples == 1 {
			start = seconds
		}
		switch {
		case len(cells) != 2 || !isTime || !isRate:
			return fail("%.40q is not two numbers", line)
		case mbit < 0 || mbit > float64(fastest/units.Mbit):
			return fail("the rate %s is negative or too large", cells[1])
		case math.Abs(seconds-start) > longest.Seconds()/2:
			return fail("the time %s is years from the first", cells[0])
		}
		// Rounding to microseconds drops the noise in times since 1970.
		at := time.Duration(math.Round((seconds-start)*1e6)) * time.Microsecond
		if at < now {
			return fail("the time %s is before that of the line above", cells[0])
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
