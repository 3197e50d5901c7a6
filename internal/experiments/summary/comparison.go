package summary

import (
	"cmp"
	"slices"
	"strings"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

// Scheme is one column of a comparison: a scheme, with a bit-rate rule and a policy if those are compared.
type Scheme struct {
	Scheme string `json:"scheme"`
	// ABR and Policy are as the comparison lists them.
	ABR    string `json:"abr,omitempty"`
	Policy string `json:"policy,omitempty"`
	// Label has the values that vary, but for a policy that the scheme does not use. Columns of one label share their runs.
	Label   string                    `json:"label"`
	Metrics map[string]stats.Estimate `json:"metrics"`
	// Differences is this column less the first, paired by seed.
	Differences map[string]stats.Estimate `json:"difference_from_first,omitempty"`
	Runs        []Run                     `json:"runs"`
}

// Run is a run's results.json, and its folder within the comparison's.
type Run struct {
	Folder string `json:"folder"`
	*analysis.Results
}

// LabelSeparator stands between the values in a Label. A rule's own parameters have commas.
const LabelSeparator = " / "

// NewComparison runs one scenario at each combination of some of "scheme", "abr" and "policy",
// with seeds that count up from the scenario's.
func NewComparison(s emul.Scenario, axes []sweep.Axis, repeats int, live bool) Experiment {
	grid := sweep.Grid{
		Axes: axes, Seeds: sweep.SeedsFrom(s.Seed, repeats), Live: live, KeepRuns: true, Base: sweep.Setup{Scenario: s},
	}
	varied := variedAxes(axes)
	lists := study.Each(varied, func(a sweep.Axis) string { return strings.Join(a.Values, ", ") })
	e := Experiment{Kind: Comparison, Title: "Comparison of " + strings.Join(lists, " with ")}
	e.Grids = []sweep.Grid{grid}
	figures, leftOut := Chart{X: varied[0].Name}.Figures(&grid)
	for _, figure := range figures {
		figure.Name = sweep.FileName(figure.Metric + " " + grid.Describe(figure.Where))
		e.Figures = append(e.Figures, figure)
	}
	if leftOut {
		e.Notes = []string{"There are too many combinations to chart them all."}
	}
	return e
}

// variedAxes has those with several values, or else the first.
func variedAxes(axes []sweep.Axis) []sweep.Axis {
	varied := slices.DeleteFunc(slices.Clone(axes), func(a sweep.Axis) bool { return len(a.Values) == 1 })
	if len(varied) == 0 {
		return axes[:1]
	}
	return varied
}

func labelOf(t *sweep.Table, at sweep.At) string {
	var values []string
	for i, axis := range variedAxes(t.Axes) {
		if i == 0 || !t.Ignores(axis.Name, at) {
			values = append(values, at[axis.Name])
		}
	}
	return strings.Join(values, LabelSeparator)
}

func compare(t *sweep.Table, g Grid) (schemes []Scheme) {
	for i, point := range g.Points {
		scheme := Scheme{
			Scheme: cmp.Or(point.At["scheme"], t.Base.Scheme), ABR: point.At["abr"], Policy: point.At["policy"],
			Label: labelOf(t, point.At), Metrics: point.Metrics, Differences: map[string]stats.Estimate{}, Runs: []Run{},
		}
		for _, row := range t.Point(i) {
			if row.Results != nil {
				scheme.Scheme = cmp.Or(scheme.Scheme, row.Results.Scheme)
				scheme.Runs = append(scheme.Runs, Run{row.Folder, row.Results})
			}
		}
		for _, figure := range g.Figures {
			if d, err := t.Sample(figure, point.At).Minus(t.Sample(figure, g.Points[0].At)).Estimate(); err == nil && i > 0 {
				scheme.Differences[figure] = d
			}
		}
		schemes = append(schemes, scheme)
	}
	return schemes
}
