package ratefile

import (
	"strconv"
	"strings"
	"time"

	"testbed/internal/fault"
	"testbed/internal/textfile"
	"testbed/units"
)

// perLine is the rate of 1500 bytes in one millisecond.
const perLine = 12 * units.Mbit

// readMahimahi reads a millisecond from each line. Mahimahi starts again at the
// last line's time, so that millisecond and millisecond 0 are one and the same.
func readMahimahi(file string, text []byte) (*File, error) {
	var rest File // from millisecond 1 on
	var now time.Duration
	var rateNow, rateAtZero units.Rate
	for row := range textfile.Rows(text) {
		cells := filled(row.Cells)
		ms, err := strconv.ParseUint(cells[0], 10, 64)
		if err != nil || len(cells) != 1 || ms > uint64(longest/time.Millisecond) {
			return nil, fault.Inputf("%s:%d: %.40q is not a time in a Mahimahi trace; write one whole number a line, in milliseconds from the start",
				file, row.Line, strings.Join(cells, " "))
		}
		switch at := time.Duration(ms) * time.Millisecond; {
		case at < now:
			return nil, fault.Inputf("%s:%d: %d comes after %d; the milliseconds of a Mahimahi trace never go back, and a list of rates needs a column of seconds before it",
				file, row.Line, ms, now.Milliseconds())
		case at > now:
			if now == 0 {
				rateAtZero = rateNow
			} else {
				rest.add(time.Millisecond, rateNow)
			}
			rest.add(at-now-time.Millisecond, 0)
			now, rateNow = at, 0
		}
		rateNow += perLine
	}
	if now == 0 {
		return nil, fault.Inputf("%s: the Mahimahi trace ends at millisecond 0, so it cannot loop; end it at 1 or later", file)
	}
	f := new(File)
	f.add(time.Millisecond, rateAtZero+rateNow)
	for _, s := range rest.Steps {
		f.add(s.Length, s.Rate)
	}
	return f, nil
}
