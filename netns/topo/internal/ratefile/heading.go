package ratefile

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"testbed/internal/lazy"
	"testbed/internal/textfile"
)

// A heading is what stands above a table's first row.
type heading struct {
	// names has an entry for each column, which is empty if the column has no name.
	names []string
	// loose is the text that could not be matched to columns, such as a title.
	loose string
	// line is its last, and firstRow the table's first.
	line     int
	firstRow textfile.Row
}

var (
	camelHump = lazy.Regexp(`([a-z]{3})([A-Z])`)
	timeName  = lazy.Regexp(`\b(t|ts|time\w*|date ?time|elapsed|epoch|unix\w*|clock)\b`)
	spanName  = lazy.Regexp(`\b(duration|dur|length)\b`)
	rateName  = lazy.Regexp(`rate|bandwidth|throughput|goodput|capacity|` +
		`\b(bw|tput|thr|downlink|download|uplink|upload)\b`)
	downName = lazy.Regexp(`\b(dl|down\w*|rx)\b`)
	// quantity is a number with its unit, as in a title's "20 ms", which says nothing of the columns.
	quantity = lazy.Regexp(`\d\s*[^\s\d]+`)
)

func splitCamelCase(text string) string { return camelHump().ReplaceAllString(text, "$1 $2") }

func wordsOf(text string) []string {
	return strings.FieldsFunc(strings.ToLower(splitCamelCase(text)), func(r rune) bool { return !unicode.IsLetter(r) })
}

// named makes a test of a column's name.
func named(pattern func() *regexp.Regexp) func(string) bool {
	return func(name string) bool { return pattern().MatchString(strings.Join(wordsOf(name), " ")) }
}

func isTimeUnit(name string) bool { return len(wordsOf(name)) == 1 && timeUnitIn(name) != 0 }

func hasRateUnit(name string) bool {
	unit, _ := rateUnitIn(name)
	return unit != 0
}

// cellsOf joins a date to its time of day, where spaces have parted them.
func cellsOf(row textfile.Row) []string {
	if row.Spaced && len(row.Cells) > 2 && strings.Contains(row.Cells[1], ":") {
		return append([]string{row.Cells[0] + " " + row.Cells[1]}, row.Cells[2:]...)
	}
	return row.Cells
}

func isValue(cell string) bool {
	_, isNumber := textfile.Number(cell)
	return isNumber || looksLikeDate(cell)
}

// isData tells a row of the table from a line above it. A row with a spoilt time is data, so that it is reported.
func isData(row textfile.Row) bool {
	cells := filled(cellsOf(row))
	values := 0
	for _, cell := range cells {
		if isValue(cell) {
			values++
		}
	}
	return isValue(cells[0]) || values > 1 && !row.Spaced || values == 1 && len(cells) == 2
}

// readHeading returns one without a firstRow if the text has no data.
func readHeading(text []byte) (h heading) {
	const mostLines = 100
	var above []textfile.Row
	for row := range textfile.Rows(text) {
		if isData(row) {
			h.firstRow = row
			break
		}
		above = append(above[max(len(above)-mostLines, 0):], row)
	}
	if len(above) == 0 {
		above = commentedHeading(text, h.firstRow.Line)
	}
	h.names = make([]string, len(cellsOf(h.firstRow)))
	for _, row := range above {
		h.line = row.Line
		cells := row.Cells
		if row.Spaced && len(cells) != len(h.names) {
			cells = attachUnits(cells)
		}
		fits := len(cells) == len(h.names) || !row.Spaced && len(cells) > 2
		if !fits || len(filled(cells)) == 1 && len(above) > 1 {
			h.loose += " " + quantity().ReplaceAllString(strings.Join(cells, " "), "")
			continue
		}
		// A second line may have the units.
		for i, cell := range cells[:min(len(cells), len(h.names))] {
			h.names[i] = strings.TrimSpace(h.names[i] + " " + cell)
		}
	}
	return h
}

// commentedHeading finds a heading such as gnuplot's and numpy's "# time rate" among the lines before the first row.
func commentedHeading(text []byte, firstRow int) (found []textfile.Row) {
	const longest = 1000
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if number >= firstRow {
			break
		}
		comment := strings.TrimLeft(string(line[:min(len(line), longest)]), "# \t")
		hasTime := named(timeName)(comment) || timeUnitIn(comment) != 0
		hasRate := named(rateName)(comment) || hasRateUnit(comment)
		if !hasTime || !hasRate || strings.ContainsAny(comment, "0123456789") {
			continue
		}
		for row := range textfile.Rows([]byte(comment)) {
			row.Line = number
			found = []textfile.Row{row}
		}
	}
	return found
}

// attachUnits mends the names that spaces have split, such as "Time (s)".
func attachUnits(words []string) (names []string) {
	for _, word := range words {
		if len(names) > 0 && strings.ContainsAny(word[:1], "([") {
			names[len(names)-1] += " " + word
		} else {
			names = append(names, word)
		}
	}
	return names
}

// matching lists the columns that pass the first of the tests that any passes.
func (h *heading) matching(among []int, tests ...func(string) bool) []int {
	for _, test := range tests {
		found := slices.DeleteFunc(slices.Clone(among), func(i int) bool { return !test(h.names[i]) })
		if len(found) > 0 {
			return found
		}
	}
	return nil
}

// label names a column for people.
func (h *heading) label(column int) string {
	if h.names[column] == "" {
		return fmt.Sprint("column ", column+1)
	}
	return fmt.Sprintf("column %.40q", h.names[column])
}

// columns finds the time and the rate: by the settings, by their names, or as the first and the second of two.
func (s *source) columns(h *heading) (timeAt, rateAt int, err error) {
	var all []int
	for i, cell := range cellsOf(h.firstRow) {
		if cell != "" || h.names[i] != "" {
			all = append(all, i)
		}
	}
	rates := h.matching(all, named(rateName), hasRateUnit)
	if down := h.matching(rates, named(downName)); down != nil {
		rates = down
	}
	if s.rateColumn != "" {
		rates = h.find(all, s.rateColumn)
	}
	others := slices.DeleteFunc(slices.Clone(all), func(i int) bool { return slices.Contains(rates, i) })
	times := h.matching(others, named(timeName), isTimeUnit, named(spanName))
	if s.timeColumn != "" {
		times = h.find(all, s.timeColumn)
	} else if times == nil && len(others) > 0 && (len(all) == 2 || s.rateColumn != "") {
		times = others[:1]
	}
	if rates == nil && s.rateColumn == "" && len(all) == 2 && len(times) == 1 {
		rates = slices.DeleteFunc(slices.Clone(all), func(i int) bool { return i == times[0] })
	}
	switch {
	case len(rates) != 1:
		return 0, 0, s.askForColumn(h, "rate", s.rateColumn)
	case len(times) != 1:
		return 0, 0, s.askForColumn(h, "time", s.timeColumn)
	case times[0] == rates[0]:
		return 0, 0, s.errorf(0, "%s cannot be both the time and the rate; set time_column and rate_column",
			h.label(times[0]))
	}
	return times[0], rates[0], nil
}

// find takes a column's name, or its number from 1.
func (h *heading) find(among []int, wanted string) []int {
	if number, err := strconv.Atoi(wanted); err == nil && slices.Contains(among, number-1) {
		return []int{number - 1}
	}
	return h.matching(among, func(name string) bool { return strings.EqualFold(name, wanted) })
}

func (s *source) askForColumn(h *heading, what, given string) error {
	choice := fmt.Sprintf("a number from 1 to %d", len(h.names))
	if names := strings.Trim(strings.Join(h.names, ", "), ", "); names != "" {
		choice += fmt.Sprintf(", or one of %.300q", names)
	}
	if given != "" {
		return s.errorf(0, "%s_column=%s names no single column; give %s", what, given, choice)
	}
	return s.errorf(cmp.Or(h.line, h.firstRow.Line), "it is not clear which column has the %s; write %s, with %s",
		what, s.with(what+"_column=COLUMN"), choice)
}
