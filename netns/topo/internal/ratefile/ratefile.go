// Package ratefile reads recordings of a link's rate: Mahimahi, Sabre JSON, logs of bytes, and tables.
package ratefile

import (
	"bytes"
	"fmt"
	"math"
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
	// RoundTrip is the mean of Sabre's latency_ms over time, and RoundTripVaries is set if it changes.
	RoundTrip       time.Duration
	RoundTripVaries bool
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

func (f *File) note(format string, args ...any) {
	f.Notes = append(f.Notes, fmt.Sprintf(format, args...))
}

// mean also returns the length of the loop.
func (f *File) mean() (mean units.Rate, loop time.Duration) {
	var bits float64
	for _, s := range f.Steps {
		bits += float64(s.Rate) * s.Length.Seconds()
		loop += s.Length
	}
	return units.Rate(math.Round(bits / max(loop, 1).Seconds())), loop
}

// extent lets a reader of the notes see at once if a unit is wrong.
func (f *File) extent() string {
	mean, loop := f.mean()
	return fmt.Sprintf("a loop of %v at a mean of %v", loop.Round(time.Millisecond), mean)
}

// Parse tells the format from the text. The settings are a table's, such as "rate_unit=kbit,time_unit=ms".
// Messages start with the file's path, and their advice has its name, as the topology spells it.
func Parse(path, name string, text []byte, settings string) (*File, error) {
	given, err := parseSettings(settings)
	if err != nil {
		return nil, fault.Inputf("%s: %w", path, err)
	}
	f, err := read(&source{name: name, path: path, text: text, settings: given})
	switch {
	case err != nil:
		return nil, err
	case len(f.Steps) > maxSteps:
		return nil, fault.Inputf("%s: the rate changes more than %d times; use a part of the trace, which will loop",
			path, maxSteps)
	case !slices.ContainsFunc(f.Steps, func(s Step) bool { return s.Rate > 0 }):
		return nil, fault.Inputf("%s: the trace is empty or its rate is always 0; use one that carries something", path)
	}
	return f, nil
}

func read(s *source) (*File, error) {
	format, readFormat := "Mahimahi", readMahimahi
	if start := bytes.TrimSpace(s.text); len(start) > 0 && (start[0] == '[' || start[0] == '{') {
		format, readFormat = "Sabre", readSabre
	} else if !isMahimahi(s.text) {
		return readTable(s)
	}
	if s.written != "" {
		return nil, s.errorf(0, "this is a %s trace, whose columns and units are fixed; remove %q",
			format, ":"+s.written)
	}
	f, err := readFormat(s.path, s.text)
	if err != nil {
		return nil, err
	}
	if mean, _ := f.mean(); mean < 50*units.Kbit || mean > 2*units.Gbit {
		f.note("In the units of a %s trace this is %s, which is unusual for a recording.", format, f.extent())
	}
	return f, nil
}

// isMahimahi reports whether the first rows that start with a number or a date have nothing else.
func isMahimahi(text []byte) bool {
	const enough = 3
	single := 0
	for row := range textfile.Rows(text) {
		cells := filled(row.Cells)
		switch {
		case !isValue(cells[0]):
		case len(cells) > 1:
			return single == enough
		case single == enough:
			return true
		default:
			single++
		}
	}
	return single > 0
}

// filled drops the empty cells at either end of a row, which has one that is not.
func filled(cells []string) []string {
	for cells[0] == "" {
		cells = cells[1:]
	}
	for cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}
