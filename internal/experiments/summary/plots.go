package summary

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"testbed/internal/chart"
	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/units"
)

// Plot is a figure with its values.
type Plot struct {
	Name   string     `json:"name"`
	Title  string     `json:"title"`
	Metric string     `json:"metric,omitempty"`
	XLabel string     `json:"x_label"`
	YLabel string     `json:"y_label"`
	YUnit  chart.Unit `json:"y_unit,omitempty"`
	LogX   bool       `json:"log_x,omitempty"`
	Lines  []Line     `json:"lines"`
}

// Line is one series of a Plot.
type Line struct {
	Label  string `json:"label"`
	Points []Mark `json:"points"`
}

// Mark is one point of a Line. Y is nil if a cell is missing.
type Mark struct {
	X string          `json:"x"`
	Y *stats.Estimate `json:"y"`
}

func (s *Summary) addPlot(f study.Figure, results *sweep.Results) {
	p := Plot{Name: f.Name, Metric: f.Metric, XLabel: f.XLabel, YLabel: f.YLabel, YUnit: f.YUnit, LogX: f.LogX}
	if table := results.Table(f.Grid); table != nil && f.X != "" {
		axis, _ := table.Axis(f.X)
		p.XLabel = cmp.Or(p.XLabel, capitalised(axis.Title()))
	}
	if f.Metric != "" {
		metric, _ := sweep.Metric(f.Metric)
		p.YLabel = cmp.Or(p.YLabel, capitalised(metric.Label))
		scaled := map[string]chart.Unit{"bytes": chart.Bytes, "s": chart.Seconds, "bit/s": chart.BitRate}
		p.YUnit = cmp.Or(p.YUnit, scaled[metric.Unit])
	}
	if p.Title = cmp.Or(f.Title, p.YLabel); f.Title == "" && len(f.Where) > 0 && f.Metric != "" && results.Table(f.Grid) != nil {
		p.Title += " at " + results.Table(f.Grid).Describe(f.Where)
	}
	lines, missing := f.Lines(results)
	for _, line := range lines {
		drawn, some := Line{Label: line.Label}, false
		for _, point := range line.Points {
			mark := Mark{X: point.X}
			if y, err := point.Y.Estimate(); err == nil {
				mark.Y, some = &y, true
			} else {
				missing = cmp.Or(missing, err)
			}
			drawn.Points = append(drawn.Points, mark)
		}
		if some {
			p.Lines = append(p.Lines, drawn)
		}
	}
	// A failed cell is reported once, and not again for each chart.
	if missing != nil && s.Failed == 0 {
		s.Warnings = append(s.Warnings, fmt.Sprintf("the chart %s lacks points: %v", f.Name, missing))
	}
	if len(p.Lines) > 0 {
		s.Plots = append(s.Plots, p)
	}
}

// quantities reads values that are all of one kind as numbers, and otherwise returns nil.
func quantities(values []string) ([]float64, chart.Unit) {
	for _, kind := range []struct {
		unit  chart.Unit
		parse func(string) (float64, error)
	}{
		{"", func(s string) (float64, error) { return strconv.ParseFloat(s, 64) }},
		{chart.Share, func(s string) (float64, error) { v, err := units.ParseShare(s); return float64(v), err }},
		{chart.Seconds, func(s string) (float64, error) { v, err := time.ParseDuration(s); return v.Seconds(), err }},
		{chart.Bytes, func(s string) (float64, error) { v, err := units.ParseBytes(s); return float64(v), err }},
		{chart.BitRate, func(s string) (float64, error) { v, err := units.ParseRate(s); return float64(v), err }},
	} {
		var numbers []float64
		for _, value := range values {
			if number, err := kind.parse(value); err == nil && !math.IsNaN(number) && !math.IsInf(number, 0) {
				numbers = append(numbers, number)
			}
		}
		if len(numbers) == len(values) {
			return numbers, kind.unit
		}
	}
	return nil, ""
}

func (p Plot) chart() *chart.Chart {
	var values []string
	for _, line := range p.Lines {
		for _, mark := range line.Points {
			if !slices.Contains(values, mark.X) {
				values = append(values, mark.X)
			}
		}
	}
	xs, unit := quantities(values)
	c := &chart.Chart{Title: p.Title, X: chart.Axis{Label: p.XLabel, Unit: unit, Log: p.LogX}, Y: chart.Axis{Label: p.YLabel, Unit: p.YUnit}}
	if xs == nil {
		c.Kind, c.X = chart.Bars, chart.Axis{Label: p.XLabel, Categories: values}
		for i := range values {
			xs = append(xs, float64(i))
		}
	} else {
		c.X.Tight = slices.Min(xs) > slices.Max(xs)/3
		c.X.Whole = unit == "" && !slices.ContainsFunc(xs, func(x float64) bool { return x != math.Round(x) })
	}
	for _, line := range p.Lines {
		series := chart.Series{Name: line.Label}
		for _, mark := range line.Points {
			point := chart.Point{X: xs[slices.Index(values, mark.X)], Y: math.NaN()}
			if mark.Y != nil {
				point.Y, point.Low, point.High = mark.Y.Mean, mark.Y.Low, mark.Y.High
			}
			series.Points = append(series.Points, point)
		}
		slices.SortStableFunc(series.Points, func(a, b chart.Point) int { return cmp.Compare(a.X, b.X) })
		c.Series = append(c.Series, series)
	}
	return c
}

// Chart says what a sweep's chart shows. X and Y may be empty.
type Chart struct {
	X, Y  string
	Where sweep.At
	LogX  bool
}

const (
	mostLines  = 6
	mostPanels = 12
)

// Figures lays a chart out over a grid. It stands for the headline figures if it has no Y, and
// is drawn against the longest axis of quantities if it has no X. Too many lines go into several panels.
func (c Chart) Figures(g *sweep.Grid) (figures []study.Figure, leftOut bool) {
	open := slices.DeleteFunc(slices.Clone(g.Axes), func(a sweep.Axis) bool { return c.Where[a.Name] != "" })
	if len(open) == 0 {
		return nil, false
	}
	x, chosen := g.Axis(c.X)
	if !chosen {
		x = slices.MaxFunc(open, func(a, b sweep.Axis) int { return cmp.Compare(fitnessForX(a), fitnessForX(b)) })
		// Values that span orders of magnitude would crowd one end of a linear axis.
		if xs, _ := quantities(x.Values); len(xs) > 2 && slices.Min(xs) > 0 && slices.Max(xs)/slices.Min(xs) >= 50 {
			c.LogX = true
		}
	}
	open = slices.DeleteFunc(open, func(a sweep.Axis) bool { return a.Name == x.Name || len(a.Values) == 1 })
	lines := len(open)
	for lines > 1 && len(sweep.Points(open[:lines])) > mostLines {
		lines--
	}
	panels, ys := sweep.Points(open[lines:]), mainFigures(g.Adaptive())
	if c.Y != "" {
		ys = []string{c.Y}
	}
	for _, where := range panels[:min(len(panels), mostPanels)] {
		maps.Copy(where, c.Where)
		for _, y := range ys {
			figures = append(figures, study.Figure{
				Name: sweep.FileName(y + " by " + x.Name + " " + g.Describe(where)), X: x.Name, Metric: y, Where: where, LogX: c.LogX,
			})
		}
	}
	return figures, len(panels) > mostPanels
}

func fitnessForX(a sweep.Axis) int {
	if numbers, _ := quantities(a.Values); len(numbers) > 1 {
		return sweep.MostCells + len(numbers)
	}
	return len(a.Values)
}
