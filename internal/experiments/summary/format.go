package summary

import (
	"iter"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

// headlines is the figures that are charted and tabulated when nobody has chosen any.
var headlines = []string{"byte_hit_ratio", "startup_latency_s.mean", "startup_latency_s.p95", "late_byte_ratio"}

// picture joins the headlines where players adapt.
var picture = []string{"mean_bitrate_bps", "switches", "rebuffer_ratio", "qoe_lin"}

func mainFigures(adaptive bool) []string {
	if adaptive {
		return slices.Concat(headlines, picture)
	}
	return slices.Clone(headlines)
}

// Label names a figure for people.
func Label(figure string) string {
	metric, _ := sweep.Metric(figure)
	return metric.Label
}

func capitalised(text string) string {
	if text == "" || text[0] < 'a' || text[0] > 'z' || strings.HasPrefix(text, "p9") {
		return text
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

func format(figure string, value float64) string {
	if value < 0 {
		return "-" + format(figure, -value)
	}
	metric, standard := sweep.Metric(figure)
	if standard && (metric.Unit != "ratio" || value == 0 || value >= 0.001) {
		return metric.Format(value)
	}
	if value < 0.001 {
		// Three decimals would show a small ratio as none.
		return strconv.FormatFloat(value, 'g', 2, 64)
	}
	return study.Number(value)
}

// Show writes a figure's mean, and its margin if it has one.
func Show(figure string, estimates map[string]stats.Estimate) (mean, margin string) {
	e, known := estimates[figure]
	switch {
	case !known:
		return "-", ""
	case e.Margin() == 0:
		return format(figure, e.Mean), ""
	}
	twoDigits, _ := strconv.ParseFloat(strconv.FormatFloat(e.Margin(), 'g', 2, 64), 64)
	return format(figure, e.Mean), "± " + format(figure, twoDigits)
}

// Columns picks the figures for a grid's table of means: those of runs that matter most, and any others that are charted.
func (s *Summary) Columns(g Grid) (figures []string) {
	const mostOfModel = 8
	if g.Engine == "model" {
		return g.Figures[:min(len(g.Figures), mostOfModel)]
	}
	figures = mainFigures(g.Adaptive)
	for _, plot := range s.Plots {
		if slices.Contains(g.Figures, plot.Metric) && !slices.Contains(figures, plot.Metric) {
			figures = append(figures, plot.Metric)
		}
	}
	return figures
}

// Wrap divides columns of some widths among tables that have so much room each, and yields each table's range of them.
func Wrap(widths []int, room int) iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		for from, to := 0, 0; from < len(widths); from = to {
			used := 0
			for to < len(widths) && (to == from || used+widths[to] <= room) {
				used += widths[to]
				to++
			}
			if !yield(from, to) {
				return
			}
		}
	}
}
