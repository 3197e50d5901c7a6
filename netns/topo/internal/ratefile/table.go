package ratefile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/textfile"
	"testbed/internal/words"
)

const tableForm = `write seconds and Mbit/s on each line, such as "1.5 20", or use a Mahimahi or Sabre trace`

// A table is a column of times and a column of rates, on their way to being steps.
type table struct {
	*source
	heading
	File
	timeAt, rateAt int
	// These have an entry for each row with a rate.
	lines []int
	times []string
	rates []float64
	// pointed is the last line with a rate such as 14.316, and ungrouped counts those that no thousands point explains.
	pointed, ungrouped int
}

// readTable reads rows of a time and a rate, among any other columns.
func readTable(s *source) (*File, error) {
	t := &table{source: s, heading: readHeading(s.text)}
	if t.firstRow.Cells == nil {
		return nil, t.tooShort()
	}
	if s.written == "" && isByteLog(s.text, &t.heading) {
		return readByteLog(s, t.firstRow.Line)
	}
	var err error
	t.timeAt, t.rateAt, err = s.columns(&t.heading)
	if err != nil {
		return nil, err
	}
	if err := t.readRows(); err != nil {
		return nil, err
	}
	lengths, timesAre, err := t.lengths()
	if err != nil {
		return nil, err
	}
	unit, ratesAre, err := t.unitOfRates()
	if err != nil {
		return nil, err
	}
	for i, length := range lengths {
		rate := unit.times(t.rates[i])
		if rate > fastest {
			return nil, t.errorf(t.lines[i], "the rate %v is too large in %v; correct it, or set rate_unit",
				t.rates[i], unit)
		}
		t.add(length, rate)
	}
	reading := fmt.Sprintf("Times are %s; rates are %s. That makes %s.", timesAre, ratesAre, t.extent())
	t.Notes = slices.Insert(t.Notes, 0, reading)
	return &t.File, nil
}

func (t *table) tooShort() error {
	return t.errorf(0, "the file does not have rates at two different times; %s", tableForm)
}

// noRate is how programs write a sample that they lack.
var noRate = []string{"", "-", "na", "n/a", "nan", "null"}

func (t *table) readRows() error {
	// G-NetTrack, which recorded UCC's 4G and 5G traces, marks the rows in which the phone asked for nothing.
	stateAt := slices.IndexFunc(t.names, func(name string) bool { return strings.EqualFold(name, "state") })
	missing, idle := 0, 0
	for row := range textfile.Rows(t.text) {
		if row.Line < t.firstRow.Line {
			continue
		}
		cells := cellsOf(row)
		// A cell too many may be the decimals of another.
		if len(cells) <= max(t.timeAt, t.rateAt) || len(filled(cells)) > len(t.names) {
			return t.errorf(row.Line, "%.40q has %s, and the first row has %d; mend or remove the line",
				strings.Join(cells, " "), words.Count(len(cells), "cell"), len(t.names))
		}
		rate, isNumber := textfile.Number(cells[t.rateAt])
		switch {
		case slices.Contains(noRate, strings.ToLower(cells[t.rateAt])):
			missing++
			continue
		case !isNumber:
			return t.errorf(row.Line, "the rate %.40q is not a number; write one such as 2.5, "+
				"with no unit and no thousands marks",
				cells[t.rateAt])
		case rate < 0:
			return t.errorf(row.Line, "the rate %s is negative; write 0 for an outage", cells[t.rateAt])
		case len(t.rates) == 2*maxSteps:
			return t.errorf(row.Line, "there are more than %d rows; use a part of the trace, which will loop",
				2*maxSteps)
		}
		if stateAt >= 0 && stateAt < len(cells) && cells[stateAt] == "I" {
			idle++
		}
		t.notePoint(cells[t.rateAt], rate, row.Line)
		t.lines = append(t.lines, row.Line)
		t.times = append(t.times, strings.Clone(cells[t.timeAt]))
		t.rates = append(t.rates, rate)
	}
	if len(t.rates) == 0 {
		return t.tooShort()
	}
	if missing > 0 {
		t.note("Rows left out because they have no rate: %d.", missing)
	}
	if idle > 0 {
		t.note("In %d of %d rows the phone was idle (State I). Their rates are used as recorded, "+
			"though the network could have carried more.", idle, len(t.rates))
	}
	return nil
}

// from names a column, unless there is no other that it could be.
func (t *table) from(column int) string {
	if len(t.names) == 2 && t.timeAt == 0 {
		return ""
	}
	return " from " + t.label(column)
}

func plain(number float64) string {
	if number >= 1e4 && number < 1e15 {
		return strconv.FormatFloat(number, 'f', 0, 64)
	}
	return strconv.FormatFloat(number, 'g', 5, 64)
}

// lengths gives the time for which each row's rate holds, and says how the times were read.
func (t *table) lengths() (lengths []time.Duration, how string, err error) {
	name := t.names[t.timeAt]
	if named(spanName)(name) && !named(timeName)(name) {
		return t.spans()
	}
	dated := looksLikeDate(t.times[0])
	read := t.counted
	if dated {
		read = t.dated
	}
	moments, how, err := read()
	if err != nil {
		return nil, "", err
	}
	if moments[len(moments)-1] == 0 {
		return nil, "", t.tooShort()
	}
	if t.stampedAtEnd {
		how += ", each the end of its rate"
	}
	return t.between(moments, dated), how, nil
}

// between gives each row the time until the next, and the last as long as the one before it.
// A date that repeats is a clock too coarse for its rows, which share their time.
// A number that repeats is the corner of a step, whose last row holds.
func (t *table) between(moments []time.Duration, share bool) []time.Duration {
	lengths := make([]time.Duration, len(moments))
	var gap, longestGap time.Duration
	var gaps []float64
	repeats := 0
	for first, next := 0, 0; first < len(moments); first = next {
		for next < len(moments) && moments[next] == moments[first] {
			next++
		}
		switch {
		case t.stampedAtEnd && first > 0:
			gap = moments[first] - moments[first-1]
		case !t.stampedAtEnd && next < len(moments):
			gap = moments[next] - moments[first]
		}
		gaps = append(gaps, float64(gap))
		longestGap = max(longestGap, gap)
		repeats += next - first - 1
		holders := lengths[first:next]
		switch {
		case share:
		case t.stampedAtEnd:
			holders = holders[:1]
		default:
			holders = holders[len(holders)-1:]
		}
		for i := range holders {
			holders[i] = gap / time.Duration(len(holders))
		}
		holders[0] += gap % time.Duration(len(holders))
	}
	if repeats > 0 && share {
		t.note("Rows that repeat the time above: %d. Rows of one time share it evenly.", repeats)
	} else if repeats > 0 {
		t.note("Rows that repeat the time above: %d. Of the rows of one time, only one holds.", repeats)
	}
	usual := time.Duration(quantile(gaps, 0.5))
	if longestGap > max(100*usual, time.Minute) {
		t.note("One rate holds for %v, though rows are mostly %v apart.", longestGap, usual)
	}
	return lengths
}
