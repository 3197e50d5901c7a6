package sweep

import (
	"fmt"
	"maps"
	"slices"

	"testbed/analysis"
	"testbed/internal/experiments/stats"
	"testbed/internal/strictyaml"
)

// Status is how a cell stands.
type Status string

// The statuses of a cell. One that is NotValid has figures, which the host could not vouch for.
const (
	Done     Status = "done"
	NotValid Status = "not valid"
	Failed   Status = "failed"
	Pending  Status = "pending"
)

// Row is a cell and its outcome.
type Row struct {
	Cell
	Status Status
	Error  string
	// Values has the metrics by their keys in results.json, a scheme's own as "scheme_figures.NAME", and those of Derive or Model.
	Values Values
	// Results is nil unless a run ended. Folder is that run's within the experiment's, if it has one.
	Results *analysis.Results
	Folder  string
	// OtherBuild is set if another program than this one made the figures.
	OtherBuild bool

	uses usage
}

// Table is a grid's rows: point by point, and within each point seed by seed.
type Table struct {
	*Grid
	Rows []Row
}

// Results is the outcome of a plan.
type Results struct{ Tables []*Table }

// Results reads what the folder holds now.
func (f *Folder) Results() *Results {
	all, records := &Results{}, map[*job]*record{}
	for _, j := range f.plan.jobs {
		records[j] = f.read(j.id)
	}
	for _, c := range f.plan.cells {
		if len(all.Tables) == 0 || all.Tables[len(all.Tables)-1].Grid != c.grid {
			all.Tables = append(all.Tables, &Table{Grid: c.grid})
		}
		table := all.Tables[len(all.Tables)-1]
		row := newRow(c, records[c.job])
		row.uses = c.uses
		table.Rows = append(table.Rows, row)
	}
	return all
}

func newRow(c placement, ended *record) Row {
	if ended == nil {
		return Row{Cell: c.cell, Status: Pending}
	}
	if ended.Error != "" {
		return Row{Cell: c.cell, Status: Failed, Error: ended.Error}
	}
	row := Row{Cell: c.cell, Status: Done, Values: ended.Values, Results: ended.Results, Folder: ended.Run, OtherBuild: ended.Build != thisBuild()}
	if row.Results == nil {
		return row
	}
	if row.Values = figuresOf(row.Results); !row.Results.Valid {
		row.Status = NotValid
	}
	if c.grid.Derive != nil {
		maps.Copy(row.Values, c.grid.Derive(c.cell, row.Results))
	}
	return row
}

// Count is how many cells have a status.
func (r *Results) Count(status Status) (n int) {
	for _, table := range r.Tables {
		for _, row := range table.Rows {
			if row.Status == status {
				n++
			}
		}
	}
	return n
}

// Table finds a grid's results, and returns nil if there is no such grid.
func (r *Results) Table(grid string) *Table {
	if i := slices.IndexFunc(r.Tables, func(t *Table) bool { return t.Name == grid }); i >= 0 {
		return r.Tables[i]
	}
	return nil
}

// Sample is a figure at a point, under each seed. Axes that the point leaves open are averaged over, seed by seed.
func (r *Results) Sample(grid, figure string, at At) stats.Sample {
	table := r.Table(grid)
	if table == nil {
		return stats.Sample{Err: fmt.Errorf("there is no grid %q", grid)}
	}
	return table.Sample(figure, at)
}

// Sample is Results.Sample.
func (t *Table) Sample(figure string, at At) stats.Sample {
	points, err := t.match(at)
	if err != nil {
		return stats.Sample{Err: err}
	}
	means := make([]float64, len(t.Seeds))
	for _, point := range points {
		for seed, row := range t.Point(point) {
			value, known := row.Values[figure]
			switch {
			case row.Values == nil:
				return stats.Sample{Err: fmt.Errorf("the cell %s is %s", t.CellName(row.Cell), row.Status)}
			case !known:
				return stats.Sample{Err: fmt.Errorf("the cell %s has no figure %q; %s", t.CellName(row.Cell), figure, strictyaml.Suggest(figure, slices.Sorted(maps.Keys(row.Values))))}
			}
			means[seed] += value / float64(len(points))
		}
	}
	return stats.Sample{Values: means}
}

// Ignores reports whether an axis is a setting that no scheme at the given values has.
func (t *Table) Ignores(axis string, at At) bool {
	points, _ := t.match(at)
	return !slices.ContainsFunc(points, func(point int) bool {
		has, optional := t.Point(point)[0].uses[axis]
		return has || !optional
	})
}

// Point returns the rows of the point that has an index in Points(t.Axes).
func (t *Table) Point(index int) []Row { return t.Rows[index*len(t.Seeds):][:len(t.Seeds)] }

// match lists the indexes of the points that have the given values.
func (t *Table) match(at At) ([]int, error) {
	for name, value := range at {
		if axis, _ := t.Axis(name); !slices.Contains(axis.Values, value) {
			return nil, fmt.Errorf("the grid %q has no %s=%s", t.Name, name, value)
		}
	}
	points := []int{0}
	for _, axis := range t.Axes {
		var next []int
		wanted, given := at[axis.Name]
		for _, point := range points {
			for i, value := range axis.Values {
				if !given || value == wanted {
					next = append(next, point*len(axis.Values)+i)
				}
			}
		}
		points = next
	}
	return points, nil
}
