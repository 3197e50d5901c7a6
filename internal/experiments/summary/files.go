package summary

import (
	"context"
	"encoding/csv"
	"errors"
	"io"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"strconv"

	"testbed/internal/experiments/sweep"
	"testbed/internal/fault"
	"testbed/internal/jsondoc"
	"testbed/internal/page"
	"testbed/internal/safetext"
	"testbed/internal/stored"
	"testbed/internal/userfile"
)

// File is the summary's name in an experiment's folder. It is written last.
const File = "summary.json"

// Save writes the tables, the report and the summary, in place of older ones.
func (s *Summary) Save(dir *userfile.Dir, results *sweep.Results) error {
	for i, table := range results.Tables {
		g := s.Grids[i]
		if err := writeCSV(dir, g.fileName("results"), cellRows(table, g)); err != nil {
			return err
		}
		if err := writeCSV(dir, g.fileName("summary"), g.meanRows()); err != nil {
			return err
		}
	}
	if len(s.Claims) > 0 {
		if err := writeCSV(dir, "claims.csv", s.claimRows()); err != nil {
			return err
		}
	}
	if err := s.saveReport(dir); err != nil {
		return err
	}
	// The older checksum must never stand beside the newer summary.
	if err := dir.Remove(stored.ChecksumsFile); err != nil {
		return err
	}
	if err := jsondoc.Save(dir, File, s); err != nil {
		return err
	}
	return stored.SaveChecksums(dir, File)
}

func (s *Summary) saveReport(dir *userfile.Dir) error {
	charts, err := dir.Sub(page.ChartsFolder)
	if err != nil {
		return err
	}
	defer charts.Close()
	charts.RemoveDrafts()
	return s.page().Save(dir)
}

// Rewrite writes the report and the charts of an experiment's folder again, from its summary.
func Rewrite(ctx context.Context, folder string) error {
	var s Summary
	format := stored.Format{Newest: formatVersion, Remedy: "remove it, and run the experiment's command again to make it from the cells"}
	switch err := format.Read(filepath.Join(folder, File), &s, &s.FormatVersion, s.check); {
	case errors.Is(err, fs.ErrNotExist):
		return fault.Inputf("the experiment in %s has no %s, so it has not finished: run its command again to resume it", folder, File)
	case err != nil:
		return err
	}
	dir, err := userfile.OpenDir(folder)
	if err != nil {
		return err
	}
	defer dir.Close()
	return sweep.Exclusively(ctx, dir, s.saveReport)
}

// check refuses a summary that was read and lacks what the report relies on.
func (s *Summary) check() error {
	for _, scheme := range s.Schemes {
		if slices.ContainsFunc(scheme.Runs, func(r Run) bool { return r.Results == nil }) {
			return errors.New("a run has no results")
		}
	}
	if len(s.Grids) == 0 || s.Kind == Comparison && len(s.Schemes) == 0 || slices.ContainsFunc(s.Plots, func(p Plot) bool { return p.Name != sweep.FileName(p.Name) }) {
		return errors.New("its grids, its schemes or a chart's name is missing")
	}
	return nil
}

func (g Grid) fileName(stem string) string { return sweep.FileName(stem+" "+g.Name) + ".csv" }

func writeCSV(dir *userfile.Dir, name string, rows [][]string) error {
	for _, row := range rows {
		for i, cell := range row {
			if _, err := strconv.ParseFloat(cell, 64); err != nil {
				row[i] = safetext.Cell(cell)
			}
		}
	}
	return dir.Write(name, func(w io.Writer) error { return csv.NewWriter(w).WriteAll(rows) })
}

func number(value float64) string {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return ""
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

func (g Grid) values(at sweep.At) (values []string) {
	for _, axis := range g.Axes {
		values = append(values, at[axis])
	}
	return values
}

// cellRows has a row for each cell. Nothing in it depends on when or where a simulation ran.
func cellRows(t *sweep.Table, g Grid) [][]string {
	rows := [][]string{slices.Concat(g.Axes, []string{"seed", "status"}, g.Figures, []string{"problem", "run"})}
	for _, cell := range t.Rows {
		row := append(g.values(cell.At), strconv.FormatUint(cell.Seed, 10), string(cell.Status))
		for _, figure := range g.Figures {
			value, has := cell.Values[figure]
			if !has {
				value = math.NaN()
			}
			row = append(row, number(value))
		}
		rows = append(rows, append(row, cause(cell), cell.Folder))
	}
	return rows
}

// meanRows has a row for each figure of each point.
func (g Grid) meanRows() [][]string {
	rows := [][]string{slices.Concat(g.Axes, []string{"metric", "n", "mean", "low", "high"})}
	for _, point := range g.Points {
		for _, figure := range g.Figures {
			if e, has := point.Metrics[figure]; has && e.N > 1 {
				rows = append(rows, append(g.values(point.At), figure, strconv.Itoa(e.N), number(e.Mean), number(e.Low), number(e.High)))
			} else if has {
				rows = append(rows, append(g.values(point.At), figure, "1", number(e.Mean), "", ""))
			}
		}
	}
	return rows
}
