// Package summary turns the cells of a comparison, a sweep or a study into
// what people read: means with intervals, tidy tables, charts and a report.
package summary

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"testbed/analysis"
	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/internal/version"
)

const formatVersion = 1

// Kind is the command that made an experiment.
type Kind string

// The kinds of experiment.
const (
	Comparison Kind = "comparison"
	Sweep      Kind = "sweep"
	Study      Kind = "study"
)

// Experiment is what is to be run, and what to make of it.
type Experiment struct {
	Kind            Kind
	Title, Subtitle string
	// Size is a study's.
	Size study.Size
	// Source is the command or the file that describes the experiment.
	Source string
	study.Design
}

// Summary is summary.json. It holds all that the report shows.
type Summary struct {
	FormatVersion int        `json:"format_version"`
	Kind          Kind       `json:"kind"`
	Title         string     `json:"title"`
	Subtitle      string     `json:"subtitle,omitempty"`
	Size          study.Size `json:"size,omitempty"`
	Scaled        string     `json:"scaled,omitempty"`
	// Valid is set if every cell has run, and is valid.
	Valid    bool `json:"valid"`
	Cells    int  `json:"cells"`
	Failed   int  `json:"failed_cells"`
	NotValid int  `json:"not_valid_cells"`
	Pending  int  `json:"pending_cells"`
	// Problems has the cells that failed or are not valid.
	Problems   []Problem `json:"problems"`
	Warnings   []string  `json:"warnings"`
	Notes      []string  `json:"notes"`
	Confidence float64   `json:"confidence"`

	Schemes []Scheme `json:"schemes,omitempty"`
	Findings
	Grids []Grid `json:"grids,omitempty"`
	Plots []Plot `json:"charts"`

	Source  string `json:"source"`
	Version string `json:"version"`
}

// Problem is a cell whose figures are missing or in doubt.
type Problem struct {
	Cell   string       `json:"cell"`
	Status sweep.Status `json:"status"`
	Cause  string       `json:"cause"`
}

// Grid is the means of a grid's points.
type Grid struct {
	Name    string   `json:"name,omitempty"`
	Engine  string   `json:"engine"`
	Axes    []string `json:"axes"`
	Seeds   []uint64 `json:"seeds"`
	Figures []string `json:"figures"`
	Points  []Point  `json:"points"`
	// Adaptive is set if a bit-rate rule chooses the rungs at any point.
	Adaptive bool `json:"adaptive,omitempty"`
}

// Point has each figure over the seeds that gave it.
type Point struct {
	At      sweep.At                  `json:"at"`
	Metrics map[string]stats.Estimate `json:"metrics"`
}

// New summarises results. The warnings are the plan's.
func New(e Experiment, results *sweep.Results, warnings []string) *Summary {
	s := &Summary{
		FormatVersion: formatVersion, Kind: e.Kind, Title: e.Title, Subtitle: e.Subtitle, Size: e.Size, Scaled: e.Scaled,
		Failed: results.Count(sweep.Failed), NotValid: results.Count(sweep.NotValid), Pending: results.Count(sweep.Pending),
		Problems: []Problem{}, Warnings: append([]string{}, warnings...), Notes: append([]string{}, e.Notes...), Plots: []Plot{},
		Confidence: stats.Confidence, Source: e.Source, Version: version.Version,
	}
	s.Valid = s.Failed+s.NotValid+s.Pending == 0
	for _, table := range results.Tables {
		s.Cells += len(table.Rows)
		s.Grids = append(s.Grids, newGrid(table))
		for _, row := range table.Rows {
			if row.Status == sweep.Failed || row.Status == sweep.NotValid {
				s.Problems = append(s.Problems, Problem{table.CellName(row.Cell), row.Status, cause(row)})
			}
		}
	}
	s.addWarnings(results)
	if e.Kind == Comparison {
		s.Schemes = compare(results.Tables[0], s.Grids[0])
		s.noteUnequalStorage()
		s.noteUnusedPolicies(results.Tables[0])
	}
	s.addIntervalNotes(results)
	if s.Pending == 0 {
		s.Findings = judge(e.Design, results)
		for _, figure := range e.Figures {
			s.addPlot(figure, results)
		}
	}
	return s
}

func engineOf(t *sweep.Table) string {
	switch {
	case t.Model != nil:
		return "model"
	case t.Live:
		return "live"
	}
	return "simulated"
}

func newGrid(t *sweep.Table) Grid {
	g := Grid{Name: t.Name, Engine: engineOf(t), Axes: []string{}, Seeds: t.Seeds, Figures: t.Figures()}
	g.Adaptive = t.Adaptive()
	for _, axis := range t.Axes {
		g.Axes = append(g.Axes, axis.Name)
	}
	for i, at := range sweep.Points(t.Axes) {
		point := Point{at, map[string]stats.Estimate{}}
		for _, figure := range g.Figures {
			var sample stats.Sample
			for _, row := range t.Point(i) {
				if value, has := row.Values[figure]; has {
					sample.Values = append(sample.Values, value)
				}
			}
			if estimate, err := sample.Estimate(); err == nil {
				point.Metrics[figure] = estimate
			}
		}
		g.Points = append(g.Points, point)
	}
	return g
}

func cause(row sweep.Row) string {
	if row.Status == sweep.NotValid && len(row.Results.Warnings) > 0 {
		return strings.TrimPrefix(row.Results.Warnings[0], "not valid: ")
	}
	return row.Error
}

// addWarnings gives each warning of the runs once, with the first cell that had it.
func (s *Summary) addWarnings(results *sweep.Results) {
	const mostWarnings = 20
	var order []string
	first, count, otherBuild := map[string]string{}, map[string]int{}, 0
	for _, table := range results.Tables {
		for _, row := range table.Rows {
			if row.OtherBuild {
				otherBuild++
			}
			for i, warning := range cmp.Or(row.Results, &analysis.Results{}).Warnings {
				if i == 0 && row.Status == sweep.NotValid {
					continue
				}
				if count[warning]++; count[warning] == 1 {
					order, first[warning] = append(order, warning), table.CellName(row.Cell)
				}
			}
		}
	}
	if otherBuild > 0 {
		s.Warnings = append(s.Warnings, fmt.Sprintf("%d of %d cells were run by another build of testbed: if a scheme has changed since, name a new folder with --out", otherBuild, s.Cells))
	}
	for _, warning := range order[:min(len(order), mostWarnings)] {
		switch n := count[warning]; n {
		case s.Cells:
		case 1:
			warning = first[warning] + ": " + warning
		default:
			warning = fmt.Sprintf("%s, and %d more: %s", first[warning], n-1, warning)
		}
		s.Warnings = append(s.Warnings, warning)
	}
	if len(order) > mostWarnings {
		s.Warnings = append(s.Warnings, fmt.Sprintf("and %d more warnings, which are in cells/*/cell.json", len(order)-mostWarnings))
	}
}

// addIntervalNotes says what the intervals mean, and where repeats tell nothing.
func (s *Summary) addIntervalNotes(results *sweep.Results) {
	repeated, identical := 0, 0
	for _, table := range results.Tables {
		for i := 0; table.Model == nil && len(table.Seeds) > 1 && i < len(table.Rows)/len(table.Seeds); i++ {
			rows := table.Point(i)
			if slices.ContainsFunc(rows, func(r sweep.Row) bool { return r.Values == nil }) {
				continue
			}
			if repeated++; !slices.ContainsFunc(rows, func(r sweep.Row) bool { return !maps.Equal(r.Values, rows[0].Values) }) {
				identical++
			}
		}
	}
	const why = "the simulator is deterministic, and nothing there depends on the seed. That is no evidence of precision: a generated workload, churn or a live run gives repeats that differ."
	switch {
	case repeated == 0 && s.Kind == Comparison && len(results.Tables[0].Seeds) == 1:
		s.Notes = append(s.Notes, "Each ran once, so there are no intervals: --repeat 5 gives them.")
	case repeated == 0:
	case identical == repeated:
		s.Notes = append(s.Notes, "The repeats are identical by construction, so there are no intervals: "+why)
	default:
		s.Notes = append(s.Notes, fmt.Sprintf("Intervals are Student's t at %.0f%% over the seeds. A figure without one was the same under every seed.", 100*stats.Confidence))
		if identical > 0 {
			s.Notes = append(s.Notes, fmt.Sprintf("At %d of %d points the repeats are identical by construction: %s", identical, repeated, why))
		}
	}
}
