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
	// More is further lines, or all of them if Metric is empty: a model, a ratio, another metric.
	More []Curve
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

// Curve is a line before there are results.
type Curve struct {
	label string
	xs    []string
	y     func(x string) Measure
}

// Along makes a curve with a point at each of some values.
func Along(label string, xs []string, y func(x string) Measure) Curve { return Curve{label, xs, y} }

// Family makes a curve for each of some values, and labels it with a format that has a %s for the value.
func Family(label string, values, xs []string, y func(value, x string) Measure) []Curve {
	return Each(values, func(value string) Curve {
		return Along(fmt.Sprintf(label, value), xs, func(x string) Measure { return y(value, x) })
	})
}

func (c Curve) line(r *sweep.Results) Line {
	return Line{c.label, Each(c.xs, func(x string) Point { return Point{x, c.y(x)(r)} })}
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
			y := func(value string) Measure { return Metric(f.Grid, f.Metric, at.With(f.X, value)) }
			lines = append(lines, Along(label, x.Values, y).line(results))
		}
	}
	for _, c := range f.More {
		lines = append(lines, c.line(results))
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
