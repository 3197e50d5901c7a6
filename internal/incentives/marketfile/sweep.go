package marketfile

import (
	"cmp"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"testbed/internal/fault"
	"testbed/internal/incentives"
	"testbed/internal/strictyaml"
	"testbed/internal/textfile"
	"testbed/units"
)

// Sweep says where in a sweep's results.csv the cost of each cache size is.
type Sweep struct {
	// Path is the table, or the folder that has it.
	Path string
	// Size and Cost name columns, and Where keeps the rows that have those values.
	Size, Cost string
	Where      map[string]string
	// Worth is the credits for saving the whole cost.
	Worth float64
}

// Fitted is the revenue that a sweep implies.
type Fitted struct {
	incentives.Fit
	// Largest is the largest size as the table has it. It stands for the market's whole capacity.
	Largest string `json:"largest_size"`
	// LeftOut counts the rows whose run failed, was not valid or has not been made.
	LeftOut int `json:"rows_left_out"`
}

// Fit fits the revenue of a market that has a capacity.
func (s Sweep) Fit(capacity int) (fitted Fitted, err error) {
	if info, err := os.Stat(s.Path); err == nil && info.IsDir() {
		s.Path = filepath.Join(s.Path, "results.csv")
	}
	header, rows, err := s.read()
	if err != nil {
		return fitted, err
	}
	if status := slices.Index(header, "status"); status >= 0 {
		all := len(rows)
		rows = slices.DeleteFunc(rows, func(r textfile.Row) bool { return !strings.EqualFold(r.Cells[status], "done") })
		fitted.LeftOut = all - len(rows)
	}
	var sizes, costs []float64
	var largest float64
	sizeAt, costAt := slices.Index(header, s.Size), slices.Index(header, s.Cost)
	for _, row := range rows {
		text := row.Cells[sizeAt]
		size, isSize := parseSize(text)
		cost, isCost := textfile.Number(row.Cells[costAt])
		switch {
		case !isSize:
			return fitted, strictyaml.Errorf(s.Path, row.Line, "%s is %q; write a size, a percentage or a number", s.Size, text)
		case !isCost || cost < 0:
			return fitted, strictyaml.Errorf(s.Path, row.Line, "%s is %q; write a plain number, 0 or more", s.Cost, row.Cells[costAt])
		case size > 0 && largest > 0 && strings.HasSuffix(text, "%") != strings.HasSuffix(fitted.Largest, "%"):
			return fitted, strictyaml.Errorf(s.Path, row.Line, "%q cannot be compared with %q; sweep over sizes or over percentages", text, fitted.Largest)
		case size > largest:
			largest, fitted.Largest = size, text
		}
		sizes, costs = append(sizes, size), append(costs, cost)
	}
	for i := range sizes {
		sizes[i] *= float64(capacity) / cmp.Or(largest, 1)
	}
	if fitted.Fit, err = incentives.FitRevenue(sizes, costs, s.Worth); err != nil {
		return fitted, fault.Inputf("%s has %d rows to fit, and %d whose status is not done: %w", s.Path, len(rows), fitted.LeftOut, err)
	}
	return fitted, nil
}

func parseSize(text string) (float64, bool) {
	if number, ok := textfile.Number(strings.TrimSpace(strings.TrimSuffix(text, "%"))); ok {
		return number, number >= 0
	}
	size, err := units.ParseBytes(text)
	return float64(size), err == nil
}

// read returns the rows that Where keeps, and makes sure that they differ in nothing but size and seed.
func (s Sweep) read() (header []string, rows []textfile.Row, err error) {
	text, err := textfile.Read(s.Path)
	if err != nil {
		return nil, nil, err
	}
	all := slices.Collect(textfile.Rows(text))
	if len(all) == 0 {
		return nil, nil, fault.Inputf("%s is empty: give the results.csv of a sweep", s.Path)
	}
	// A title may stand above the header.
	first := max(slices.IndexFunc(all, func(r textfile.Row) bool { return slices.Contains(r.Cells, s.Size) || slices.Contains(r.Cells, s.Cost) }), 0)
	header = all[first].Cells
	for _, name := range append([]string{s.Size, s.Cost}, slices.Sorted(maps.Keys(s.Where))...) {
		if !slices.Contains(header, name) {
			return nil, nil, strictyaml.Errorf(s.Path, all[first].Line, "there is no column %q (--fit-size and --fit-cost name others); %s", name, strictyaml.Suggest(name, header))
		}
	}
	for _, row := range all[first+1:] {
		if len(row.Cells) > len(header) && strings.Join(row.Cells[len(header):], "") != "" {
			return nil, nil, strictyaml.Errorf(s.Path, row.Line, "the row has more cells than the header; put quotes around a cell that holds the separator")
		}
		row.Cells = append(row.Cells, make([]string, max(len(header)-len(row.Cells), 0))...)
		wanted := true
		for name, value := range s.Where {
			wanted = wanted && row.Cells[slices.Index(header, name)] == value
		}
		if wanted {
			rows = append(rows, row)
		}
	}
	// A sweep writes its axes before the seed.
	for axis, name := range header[:max(slices.Index(header, "seed"), 0)] {
		other := slices.IndexFunc(rows, func(r textfile.Row) bool { return r.Cells[axis] != rows[0].Cells[axis] })
		if other >= 0 && name != s.Size && name != "" {
			return nil, nil, strictyaml.Errorf(s.Path, rows[other].Line, "the sweep also varies %q; choose one of its values, as with --fit-where %q", name, name+"="+rows[0].Cells[axis])
		}
	}
	return header, rows, nil
}
