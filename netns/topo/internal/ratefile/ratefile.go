// Package ratefile reads recordings of a link's rate: Mahimahi, Sabre JSON and two columns.
package ratefile

import (
	"bytes"
	"slices"
	"time"

	"testbed/internal/fault"
	"testbed/internal/textfile"
	"testbed/units"
)

const (
	maxSteps = 2_000_000
	// longest and fastest keep sums far from overflow.
	longest = 10 * 365 * 24 * time.Hour
	fastest = 1e6 * units.Gbit
)

// Step is a stretch of time at one rate.
type Step struct {
	Length time.Duration
	Rate   units.Rate
}

// File is one loop of a recording.
type File struct {
	// Steps has no two neighbours of the same rate.
	Steps []Step
	// Notes says what in the file was not used, or had to be assumed.
	Notes []string
}

// add appends a step, unless it is empty, or lengthens the last one.
func (f *File) add(length time.Duration, rate units.Rate) {
	switch last := len(f.Steps) - 1; {
	case length == 0:
	case last >= 0 && f.Steps[last].Rate == rate:
		f.Steps[last].Length += length
	case len(f.Steps) <= maxSteps:
		f.Steps = append(f.Steps, Step{length, rate})
	}
}

// Parse tells the format from the text. The file's name is for messages.
func Parse(file string, text []byte) (*File, error) {
	read := readColumns
	if start := bytes.TrimSpace(text); len(start) > 0 && (start[0] == '[' || start[0] == '{') {
		read = readSabre
	} else if isMahimahi(text) {
		read = readMahimahi
	}
	f, err := read(file, text)
	switch {
	case err != nil:
		return nil, err
	case len(f.Steps) > maxSteps:
		return nil, fault.Inputf("%s: the rate changes more than %d times; use a part of the trace, which will loop", file, maxSteps)
	case !slices.ContainsFunc(f.Steps, func(s Step) bool { return s.Rate > 0 }):
		return nil, fault.Inputf("%s: the trace is empty or its rate is always 0; use one that carries something", file)
	}
	return f, nil
}

// isMahimahi reports whether the first row that starts with a number has nothing else.
func isMahimahi(text []byte) bool {
	for row := range textfile.Rows(text) {
		cells := filled(row)
		if _, isNumber := textfile.Number(cells[0]); isNumber {
			return len(cells) == 1
		}
	}
	return false
}

// filled drops the empty cells at either end of a row.
func filled(row textfile.Row) []string {
	cells := row.Cells
	for cells[0] == "" {
		cells = cells[1:]
	}
	for cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}
