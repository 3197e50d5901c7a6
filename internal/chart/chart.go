// Package chart draws a plain description of a chart, for a page and for a paper.
//
//	c := &chart.Chart{
//		Title: "Startup latency against cache size",
//		X:     chart.Axis{Label: "Proxy cache", Unit: chart.Bytes},
//		Y:     chart.Axis{Label: "Mean startup latency", Unit: chart.Seconds},
//		Series: []chart.Series{{Name: "prefix", Points: []chart.Point{
//			{X: 1e9, Y: 0.31, Low: 0.29, High: 0.33}, {X: 2e9, Y: 0.2},
//		}}},
//	}
//	err := c.Save(dir, "startup") // startup.svg, startup.pdf, startup.csv
//
// Series differ in dashes, markers, lightness and hatching as well as in hue,
// so they can be told apart in grey. Any text is safe anywhere. The same
// description always gives the same bytes.
package chart

import (
	"encoding/csv"
	"errors"
	"html/template"
	"io"
	"math"
	"strconv"

	"testbed/internal/safetext"
	"testbed/internal/userfile"
)

// Kind is how the series are drawn.
type Kind int

const (
	// Lines joins each series' points in the order given. A short series gets markers and error bars, a long one a band.
	Lines Kind = iota
	// Curves is Lines without markers, for points that sample something continuous.
	Curves
	// Steps holds each Y until the next X, as a distribution or a figure for each interval needs.
	Steps
	// Areas stacks the series as Steps, the first at the bottom. All have the same Xs, and the last point only ends the last step.
	Areas
	// Bars draws a group for each of X.Categories, with a bar for each series. Long or many categories turn the bars on their side.
	Bars
)

// Chart is one figure.
type Chart struct {
	// Title heads the chart on a page and is in the files' metadata. It is not drawn, since a paper has its own caption.
	Title  string
	Kind   Kind
	X, Y   Axis
	Series []Series
}

// Axis says what a coordinate means.
type Axis struct {
	Label string
	Unit  Unit
	// Log makes the scale logarithmic, and leaves out values that are not positive.
	Log bool
	// Tight lets the axis start near the least value. Otherwise a linear one includes zero.
	Tight bool
	// Reach is a value that the axis extends to even if no point does: 1 for a ratio, say.
	Reach float64
	// Whole keeps the ticks to whole numbers, for a count.
	Whole bool
	// Categories, on X alone, names the positions 0, 1, 2... Bars need it, and Lines may have it.
	Categories []string
}

// Unit is the unit of an axis' values. The picture scales those named here to
// suit the values (ms, h, MB, Mbit/s, %), and shows any other as it is. The CSV is never scaled.
type Unit string

// The units that are scaled. A Share of 0.25 is shown as 25%.
const (
	Seconds Unit = "s"
	Bytes   Unit = "B"
	BitRate Unit = "bit/s"
	Share   Unit = "share"
)

// Series is one line, layer or set of bars. The legend shows those with a Name.
type Series struct {
	Name   string
	Points []Point
}

// Point is one value. A Y that is NaN or infinite leaves a gap.
type Point struct {
	X, Y float64
	// Low and High are the ends of an interval around Y. There is none if they are equal.
	Low, High float64
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

func (p Point) hasInterval() bool { return p.Low < p.High && finite(p.Low) && finite(p.High) }

// SVG is the chart as an element of a page.
func (c *Chart) SVG() template.HTML { return c.draw().SVG() }

// Save writes NAME.svg, NAME.pdf and NAME.csv, in place of older ones. The name has no slash.
func (c *Chart) Save(dir *userfile.Dir, name string) error {
	return errors.Join(dir.Write(name+".csv", c.writeCSV), c.draw().Save(dir, name))
}

// writeCSV gives a row for each point: series, x, y, low, high.
func (c *Chart) writeCSV(w io.Writer) error {
	table := csv.NewWriter(w)
	_ = table.Write([]string{"series", safetext.Cell(c.X.titled(string(c.X.Unit))), safetext.Cell(c.Y.titled(string(c.Y.Unit))), "low", "high"})
	for _, s := range c.Series {
		for _, p := range s.Points {
			row := []string{safetext.Cell(s.Name), cell(p.X), cell(p.Y), "", ""}
			if c.X.isCategory(p.X) {
				row[1] = safetext.Cell(c.X.Categories[int(p.X)])
			}
			if p.hasInterval() {
				row[3], row[4] = cell(p.Low), cell(p.High)
			}
			_ = table.Write(row)
		}
	}
	table.Flush()
	return table.Error()
}

// cell drops the last digits of a float, which are the noise of sums.
func cell(v float64) string {
	if !finite(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'g', 14, 64)
}

func (a Axis) isCategory(x float64) bool { return x >= 0 && x < float64(len(a.Categories)) }

func (a Axis) titled(unit string) string {
	if unit == "" {
		return a.Label
	}
	return a.Label + " (" + unit + ")"
}
