package textfile

import (
	"bytes"
	"encoding/csv"
	"iter"
	"math"
	"strconv"
	"strings"

	"testbed/internal/lazy"
)

// Row is one line of a table, with its cells trimmed.
type Row struct {
	Line  int
	Cells []string
	// Spaced is set if only spaces separate the cells.
	Spaced bool
}

// errorCell is a spreadsheet's failed formula, which must not pass for a comment.
var errorCell = lazy.Regexp(`^#(N/A|[A-Z/0]+[!?])`)

// Lines yields the numbered lines that are neither blank nor comments.
func Lines(text []byte) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range bytes.Lines(text) {
			number++
			// Spreadsheets announce their separator as "sep=;", and put quotes around comments.
			content := bytes.TrimLeft(bytes.TrimSpace(line), `"`)
			comment := bytes.HasPrefix(content, []byte("#")) && !errorCell().Match(content)
			if len(content) == 0 || comment || len(content) <= len("sep=;") && bytes.HasPrefix(content, []byte("sep=")) {
				continue
			}
			if !yield(number, strings.TrimSuffix(string(line), "\n")) {
				return
			}
		}
	}
}

// separator finds the mark that most of the first lines have; 0 stands for spaces.
// Commas come last, because beside another separator they are decimal.
func separator(text []byte) rune {
	var sample []string
	for _, line := range Lines(text) {
		if sample = append(sample, strings.TrimRight(line, " \t")); len(sample) == 20 {
			break
		}
	}
	for _, mark := range ";\t|," {
		with := 0
		for _, line := range sample {
			if strings.ContainsRune(line, mark) && (mark != ',' || !spacedDecimals(line)) {
				with++
			}
		}
		if 2*with > len(sample) {
			return mark
		}
	}
	return 0
}

// spacedDecimals recognises a line such as "1,5 20,25".
func spacedDecimals(line string) bool {
	words := strings.Fields(line)
	for _, word := range words {
		if _, ok := Number(word); !ok || word[0] == ',' || word[len(word)-1] == ',' {
			return false
		}
	}
	return len(words) > 1
}

// Rows yields the lines of a table whose cells are separated by semicolons, tabs,
// bars, commas or spaces. It skips empty rows and those that start with #.
func Rows(text []byte) iter.Seq[Row] {
	mark := separator(text)
	return func(yield func(Row) bool) {
		for number, line := range Lines(text) {
			cells := split(line, mark)
			filled := false
			for i, cell := range cells {
				cells[i] = strings.TrimSpace(cell)
				filled = filled || cells[i] != ""
			}
			if filled && !yield(Row{number, cells, mark == 0}) {
				return
			}
		}
	}
}

// maxCells keeps one endless line from taking sixteen times its size.
const maxCells = 1 << 16

func split(line string, mark rune) []string {
	if mark == 0 {
		var cells []string
		for cell := range strings.FieldsSeq(line) {
			if cells = append(cells, cell); len(cells) == maxCells {
				break
			}
		}
		return cells
	}
	if strings.Contains(line, `"`) && strings.Count(line, string(mark)) < maxCells {
		r := csv.NewReader(strings.NewReader(strings.TrimRight(line, " ")))
		r.Comma, r.LazyQuotes, r.TrimLeadingSpace = mark, true, mark != '\t'
		if cells, err := r.Read(); err == nil {
			return cells
		}
	}
	return strings.SplitN(line, string(mark), maxCells)
}

// Number reads a finite number with a decimal point or a decimal comma. It
// refuses "1,234", which could be a thousand times as much.
func Number(cell string) (float64, bool) {
	if whole, fraction, found := strings.Cut(cell, ","); found {
		if len(fraction) == 3 && len(whole) > 0 && len(whole) <= 3 && whole[0] != '0' {
			return 0, false
		}
		cell = whole + "." + fraction
	}
	n, err := strconv.ParseFloat(cell, 64)
	return n, err == nil && !math.IsNaN(n) && !math.IsInf(n, 0)
}

var otherUnit = lazy.Regexp(`(?:^|[^A-Za-z])((?i:[mun]s|msec|milli\w*|minutes|[kg]?(?:bps|bits?)|[kg]b|[kmg]?bytes?)|MB(?:ps)?)(?:$|[^A-Za-z])`)

// OtherUnit finds a unit in a heading that is neither seconds nor Mbit/s, or returns "".
func OtherUnit(heading string) string {
	if unit := otherUnit().FindStringSubmatch(heading); unit != nil {
		return unit[1]
	}
	return ""
}
