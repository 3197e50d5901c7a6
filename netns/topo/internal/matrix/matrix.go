// Package matrix reads the rates between the devices of a home from a CSV table.
package matrix

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"testbed/internal/fault"
	"testbed/internal/lazy"
	"testbed/internal/textfile"
	"testbed/units"
)

// maxDevices keeps a full mesh below half a million links.
const maxDevices = 1000

// Matrix holds the rate from each device to each other.
type Matrix struct {
	// Labels is nil if the table has none.
	Labels []string
	// Rates is indexed by sender, then receiver; zero means no link.
	Rates [][]units.Rate
}

// Parse reads a square table in Mbit/s. Labels are optional, both above the
// columns and before the rows, and so is a title.
func Parse(file string, text []byte) (*Matrix, error) {
	var rows []textfile.Row
	for row := range textfile.Rows(text) {
		if len(rows) > maxDevices+1 || len(row.Cells) > 2*maxDevices {
			return nil, fault.Inputf("%s:%d: the matrix has more than %d devices; describe so large a network in YAML", file, row.Line, maxDevices)
		}
		for i, cell := range row.Cells {
			if !utf8.ValidString(cell) {
				return nil, fault.Inputf("%s:%d: %.40q is not UTF-8; save the file as CSV UTF-8", file, row.Line, cell)
			}
			row.Cells[i] = norm.NFC.String(cell)
		}
		if unit := textfile.OtherUnit(row.Cells[0]); unit != "" && len(rows) == 0 && isWord(row.Cells[0]) {
			return nil, fault.Inputf("%s:%d: the heading gives the unit %q; convert the rates to Mbit/s, or remove it and use the parameter scale", file, row.Line, unit)
		}
		if len(rows) > 0 || !isTitle(row) {
			rows = append(rows, row)
		}
	}
	if len(rows) < 2 {
		return nil, fault.Inputf("%s: a rate matrix needs two devices or more; give each a row and a column of rates in Mbit/s", file)
	}
	t := table{file: file, rows: rows}
	t.trimEmptyColumns()
	if err := t.takeLabels(); err != nil {
		return nil, err
	}
	return t.matrix()
}

func isTitle(row textfile.Row) bool {
	return !slices.ContainsFunc(row.Cells[1:], isFilled) && isWord(row.Cells[0])
}

func isFilled(cell string) bool { return cell != "" }

var numberLike = lazy.Regexp(`^-?\d*[.,]?\d+$`)

// isWord tells a label from a rate, even a bad one.
func isWord(cell string) bool {
	_, ok := parseRate(cell)
	return !ok && !numberLike().MatchString(cell)
}

// parseRate reads Mbit/s, or a rate with its unit.
func parseRate(cell string) (units.Rate, bool) {
	const fastest = 1e9 // Mbit/s
	switch strings.ToLower(cell) {
	case "", "-", "--", "–", "—", "x", "na", "n/a", "#n/a", "nan", "null":
		return 0, true
	}
	if mbit, ok := textfile.Number(cell); ok {
		return units.Rate(math.Round(mbit * float64(units.Mbit))), mbit >= 0 && mbit <= fastest
	}
	rate, err := units.ParseRate(cell)
	return rate, err == nil
}

type table struct {
	file               string
	rows               []textfile.Row
	rowNames, colNames []string
}

// trimEmptyColumns removes the margins that spreadsheets leave on either side.
func (t *table) trimEmptyColumns() {
	first, end := math.MaxInt, 0
	for _, row := range t.rows {
		for i, cell := range row.Cells {
			if cell != "" {
				first, end = min(first, i), max(end, i+1)
			}
		}
	}
	for i, row := range t.rows {
		t.rows[i].Cells = row.Cells[first:min(end, len(row.Cells))]
	}
}

// takeLabels separates the labels from the rates. Labels may be numbers, so the table's shape counts too.
func (t *table) takeLabels() error {
	top, below := t.rows[0], t.rows[1:]
	var firstColumn []string
	for _, row := range below {
		firstColumn = append(firstColumn, row.Cells[0])
	}
	width := len(below[0].Cells)
	mostlyWords := func(cells []string) bool {
		return 2*len(slices.DeleteFunc(slices.Clone(cells), func(c string) bool { return !isWord(c) })) > len(cells)
	}
	names := top.Cells[max(0, len(top.Cells)-len(below)):]
	// A symmetric matrix without labels also has the same first row and column, but its corner is like the rest of its diagonal.
	corner := top.Cells[0]
	unlikeDiagonal := corner == "" && width > 1 && (countsUp(names) || below[0].Cells[1] != "")
	numbered := slices.Equal(names, firstColumn) && (len(top.Cells) < width || isWord(corner) || unlikeDiagonal)
	hasHeader := numbered || mostlyWords(top.Cells[1:]) || len(top.Cells) == len(below) && countsUp(top.Cells)
	if hasHeader {
		t.rows = below
	} else {
		firstColumn = slices.Insert(firstColumn, 0, corner)
	}
	if numbered || mostlyWords(firstColumn) || width == len(t.rows)+1 && countsUp(firstColumn) {
		for i, row := range t.rows {
			t.rowNames = append(t.rowNames, row.Cells[0])
			t.rows[i].Cells = row.Cells[1:]
		}
	}
	if hasHeader {
		t.colNames = top.Cells
		if t.rowNames != nil && (len(top.Cells) >= width || top.Cells[0] == "") {
			t.colNames = top.Cells[1:]
		}
		if len(t.colNames) != len(t.rows) {
			return fault.Inputf("%s:%d: %d devices are named here, but %d rows follow; a rate matrix has a row and a column for each device",
				t.file, top.Line, len(t.colNames), len(t.rows))
		}
	}
	return nil
}

// countsUp recognises labels such as 0, 1, 2 or 1, 2, 3.
func countsUp(cells []string) bool {
	start := 0
	if cells[0] == "1" {
		start = 1
	}
	for i, cell := range cells {
		if cell != fmt.Sprint(start+i) {
			return false
		}
	}
	return len(cells) > 1 || start == 1
}

// columnOrder finds each device's column, which need not be in the order of the rows.
func (t *table) columnOrder(labels []string) ([]int, error) {
	order := make([]int, len(t.rows))
	for i := range order {
		order[i] = i
		if labels == nil {
			continue
		}
		same := func(other string) bool { return strings.EqualFold(other, labels[i]) }
		if labels[i] == "" || slices.ContainsFunc(labels[:i], same) {
			return nil, fault.Inputf("%s:%d: the label %q is empty or used twice; give each device its own", t.file, t.rows[i].Line, labels[i])
		}
		if t.colNames != nil {
			if order[i] = slices.IndexFunc(t.colNames, same); order[i] < 0 {
				return nil, fault.Inputf("%s:%d: no column is labelled %q; label rows and columns alike", t.file, t.rows[i].Line, labels[i])
			}
		}
	}
	return order, nil
}

func (t *table) matrix() (*Matrix, error) {
	n := len(t.rows)
	m := &Matrix{Labels: t.rowNames}
	if m.Labels == nil {
		m.Labels = t.colNames
	}
	order, err := t.columnOrder(m.Labels)
	if err != nil {
		return nil, err
	}
	for from, row := range t.rows {
		// An editor may have trimmed the empty cell that ends the diagonal.
		if len(row.Cells) == n-1 && order[from] == n-1 {
			row.Cells = append(row.Cells, "")
		}
		if len(row.Cells) != n {
			return nil, fault.Inputf("%s:%d: the row has %d rates, but there are %d rows; a rate matrix has a row and a column for each device",
				t.file, row.Line, len(row.Cells), n)
		}
		rates := make([]units.Rate, n)
		for to, column := range order {
			var ok bool
			switch rates[to], ok = parseRate(row.Cells[column]); {
			case from == to && (ok && rates[to] == 0 || strings.HasPrefix(strings.ToLower(row.Cells[column]), "inf")):
				rates[to] = 0
			case !ok:
				return nil, fault.Inputf("%s:%d: %.40q is not a rate; write Mbit/s such as 9 or 1.5, or 0 for no link", t.file, row.Line, row.Cells[column])
			case from == to:
				return nil, fault.Inputf("%s:%d: the rate from a device to itself is %s; leave the diagonal empty or 0, and check that rows and columns line up",
					t.file, row.Line, row.Cells[column])
			}
		}
		m.Rates = append(m.Rates, rates)
	}
	return m, nil
}
