package study

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"testbed/internal/chart"
	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/sweep"
)

// Figure is a chart with intervals: lines if the X values are quantities ("0.5", "10%", "2GB", "30s"), and otherwise bars.
type Figure struct {
	// Name is that of its files.
	Name, Title string
	// Grid, X and Metric draw a figure of a grid against one of its axes, with a
	// line for each combination of the other axes that Where leaves open.
	Grid, X, Metric string
	Where           sweep.At
	// More, if not nil, gives further lines, or all of them if Metric is empty: a model, a ratio, another metric.
	More func(*sweep.Results) []Line
	// XLabel defaults to the axis's label, and YLabel and YUnit to the metric's.
	XLabel, YLabel string
	YUnit          chart.Unit
	LogX           bool
}

// Line is one series of a figure.
type Line struct {
	Label  string
	Points []Point
}

// Point is a place on a line. One whose sample has no values is left out.
type Point struct {
	X string
	Y stats.Sample
}

// Along makes a line with a point at each of some values.
func Along(label string, values []string, y func(x string) stats.Sample) Line {
	line := Line{Label: label}
	for _, x := range values {
		line.Points = append(line.Points, Point{x, y(x)})
	}
	return line
}

// Lines returns all lines of the figure.
func (f Figure) Lines(results *sweep.Results) (lines []Line, err error) {
	if f.Metric != "" {
		table := results.Table(f.Grid)
		if table == nil {
			return nil, fmt.Errorf("there is no grid %q", f.Grid)
		}
		x, known := table.Axis(f.X)
		if !known {
			return nil, fmt.Errorf("the grid %q has no axis %q", f.Grid, f.X)
		}
		open := slices.DeleteFunc(slices.Clone(table.Axes), func(a sweep.Axis) bool {
			_, fixed := f.Where[a.Name]
			return fixed || a.Name == f.X
		})
		for _, at := range sweep.Points(open) {
			maps.Copy(at, f.Where)
			// A scheme has one line, and not one for each value of another scheme's parameter.
			label := lineLabel(slices.DeleteFunc(slices.Clone(open), func(a sweep.Axis) bool { return table.Ignores(a.Name, at) }), at)
			if slices.ContainsFunc(lines, func(l Line) bool { return l.Label == label }) {
				continue
			}
			lines = append(lines, Along(label, x.Values, func(value string) stats.Sample { return table.Sample(f.Metric, at.With(f.X, value)) }))
		}
	}
	if f.More != nil {
		lines = append(lines, f.More(results)...)
	}
	return lines, nil
}

// lineLabel lets words speak for themselves, and names the axis of a number.
func lineLabel(axes []sweep.Axis, at sweep.At) string {
	var parts []string
	for _, axis := range axes {
		value := at[axis.Name]
		if len(axis.Values) == 1 && len(axes) > 1 {
			continue
		}
		if strings.IndexAny(value, "0123456789.-") == 0 || value == "true" || value == "false" {
			value = axis.Title() + " " + value
		}
		parts = append(parts, value)
	}
	return strings.Join(parts, ", ")
}
