package formats

import (
	"bytes"
	"cmp"
	"errors"

	"testbed/traces/internal/cell"
)

var numericFields = []field{fTime, fTook, fSize, fFileSize, fBytes, fOffset, fBitrate, fLength, fPosition, fWatched}

// evidence is what the first lines show of a file.
type evidence struct {
	marks  [256]int
	orders map[cell.Order]int
	// rows counts all lines with data, and the others those that have such a cell.
	rows, statuses, clients int
	// serials are times that could be a spreadsheet's dates; fineSerials have its many decimals too.
	serials, fineSerials int
	durations
	playOrder
	spares spares
}

func (e *evidence) add(r *row) {
	e.rows++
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
	if len(r.text(fClient)) > 0 {
		e.clients++
	}
	e.addDuration(r)
	e.addPlay(r)
}

func (e *evidence) addTime(text []byte) {
	const year2000, year2050, dayDigits = 36526, 54789, 5
	n, err := cell.ParseNumber(text, cell.UnknownMark)
	if err != nil || n.Whole < year2000 || n.Whole >= year2050 {
		return
	}
	e.serials++
	if len(text) > dayDigits+len(".0000") {
		e.fineSerials++
	}
}

// learn settles the spelling. What stays unknown is an error only at a cell that depends on it.
func (in *interpreter) learn(e *evidence, split splitter) error {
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
	mayBeDays := isTable && !t.triples && !in.has(fViewing) && in.TimeUnit == 0 && in.columns[fTime].unit == 0
	if mayBeDays && e.fineSerials > 0 && e.serials == e.rows {
		return errors.New("its times may be a spreadsheet's dates, which count days: " +
			"say which with --time-unit d or --time-unit s")
	}
	in.clientOptional, in.spares, in.playsMarkStart = 2*e.clients <= e.rows, e.spares, e.showsStarts()
	return in.settleTookUnit(e.durations)
}

// playOrder tells which end of a play a Windows Media log marks, on which Microsoft's documents differ.
// A line is written when its play ends, so the ends are in order.
type playOrder struct {
	lastTime, lastSum int64
	// timeSteps counts the steps back in the times, and sumSteps those in the times plus the durations.
	timeSteps, sumSteps int
}

func (p *playOrder) addPlay(r *row) {
	if r.mode != playReports {
		return
	}
	stamp, err := cell.ParseStamp(r.text(fTime), cell.DayFirst)
	whole, _, _ := bytes.Cut(r.text(fTook), []byte("."))
	seconds, ok := cell.Digits(whole)
	if err != nil || !ok {
		return
	}
	const rounding = 2
	at := int64(stamp.Clock.Seconds())
	if at < p.lastTime-rounding {
		p.timeSteps++
	}
	if at+seconds < p.lastSum-rounding {
		p.sumSteps++
	}
	p.lastTime, p.lastSum = at, at+seconds
}

func (p *playOrder) showsStarts() bool { return p.timeSteps >= 3 && p.timeSteps > 4*p.sumSteps }
