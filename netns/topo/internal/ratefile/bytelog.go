package ratefile

import (
	"math"
	"slices"
	"strings"
	"time"

	"testbed/internal/textfile"
	"testbed/units"
)

// The columns of Ghent's 4G logs (van der Hooft and others, 2016),
// which follow Norway's 3G logs (Riiser and others, 2013).
const (
	epochColumn  = iota // milliseconds since 1970, or Norway's seconds
	uptimeColumn        // milliseconds since some start
	_                   // latitude
	_                   // longitude
	bytesColumn         // received since the row before
	spanColumn          // milliseconds since the row before
	byteLogColumns
)

// byteLogRow leaves out the position, which a phone may not have known.
func byteLogRow(row textfile.Row) (numbers [byteLogColumns]float64, ok bool) {
	cells := filled(row.Cells)
	if len(cells) != byteLogColumns {
		return numbers, false
	}
	for _, column := range []int{epochColumn, uptimeColumn, bytesColumn, spanColumn} {
		numbers[column], ok = textfile.Number(cells[column])
		if !ok || numbers[column] < 0 {
			return numbers, false
		}
	}
	return numbers, true
}

// isByteLog checks the layout against the first rows: the last column must be the step of one of the clocks.
func isByteLog(text []byte, h *heading) bool {
	const enough = 20
	before, ok := byteLogRow(h.firstRow)
	epoch := epochUnit(before[epochColumn])
	if !ok || slices.ContainsFunc(h.names, named(rateName)) {
		return false
	}
	steps, agreeing := 0, 0
	for row := range textfile.Rows(text) {
		now, ok := byteLogRow(row)
		if !ok || row.Line <= h.firstRow.Line {
			continue
		}
		agrees := func(step float64) bool { return step > 0 && math.Abs(step-now[spanColumn]) <= step/20 }
		sinceEpoch := (now[epochColumn] - before[epochColumn]) * float64(epoch) / float64(milliseconds)
		if agrees(now[uptimeColumn]-before[uptimeColumn]) || agrees(sinceEpoch) {
			agreeing++
		}
		before = now
		steps++
		if steps == enough {
			break
		}
	}
	return epoch != 0 && 2*agreeing >= steps
}

// readByteLog makes a step of each row's bytes and milliseconds.
func readByteLog(s *source, firstRow int) (*File, error) {
	f := new(File)
	var loop time.Duration
	var bytes float64
	for row := range textfile.Rows(s.text) {
		if row.Line < firstRow {
			continue
		}
		numbers, ok := byteLogRow(row)
		if !ok {
			return nil, s.errorf(row.Line, "%.80q is not six numbers that end in bytes and milliseconds, "+
				"as the first row is; "+
				"mend or remove the line", strings.Join(row.Cells, " "))
		}
		if numbers[spanColumn] > float64((longest - loop).Milliseconds()) {
			return nil, s.errorf(row.Line, "the milliseconds in the last column come to years; correct them")
		}
		// The bytes of a row that took no time go to the next.
		bytes += numbers[bytesColumn]
		length := time.Duration(math.Round(numbers[spanColumn] * float64(time.Millisecond)))
		if length == 0 {
			continue
		}
		rate := 8 * bytes / length.Seconds()
		if rate > float64(fastest) {
			return nil, s.errorf(row.Line, "the bytes in the fifth column are too many for a link; correct them")
		}
		f.add(length, units.Rate(math.Round(rate)))
		loop += length
		bytes = 0
	}
	f.note("Read as a Ghent 4G or Norway 3G log, whose last columns are bytes and their milliseconds. That makes %s.",
		f.extent())
	return f, nil
}
