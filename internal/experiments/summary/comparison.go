package summary

import (
	"fmt"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

// Scheme is one column of a comparison.
type Scheme struct {
	Scheme  string                    `json:"scheme"`
	Metrics map[string]stats.Estimate `json:"metrics"`
	// Differences is this scheme less the first, paired by seed.
	Differences map[string]stats.Estimate `json:"difference_from_first,omitempty"`
	Runs        []Run                     `json:"runs"`
}

// Run is a run's results.json, and its folder within the comparison's.
type Run struct {
	Folder string `json:"folder"`
	*analysis.Results
}

// NewComparison runs one scenario under each scheme, with seeds that count up from the scenario's.
func NewComparison(s emul.Scenario, schemes []string, repeats int, live bool) Experiment {
	grid := sweep.Grid{
		Axes:  []sweep.Axis{{Name: "scheme", Values: schemes}},
		Seeds: sweep.SeedsFrom(s.Seed, repeats), Live: live, KeepRuns: true, Base: sweep.Setup{Scenario: s},
	}
	e := Experiment{Kind: Comparison, Design: study.Design{Grids: []sweep.Grid{grid}}}
	for _, metric := range headlines {
		e.Figures = append(e.Figures, study.Figure{Name: metric, X: "scheme", Metric: metric})
	}
	return e
}

func compare(t *sweep.Table, g Grid) (schemes []Scheme) {
	for i, point := range g.Points {
		scheme := Scheme{Scheme: point.At["scheme"], Metrics: point.Metrics, Differences: map[string]stats.Estimate{}, Runs: []Run{}}
		for _, row := range t.Point(i) {
			if row.Results != nil {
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

// Conditions says what all runs of a comparison had in common.
func (s *Summary) Conditions() string {
	runs := s.runs()
	if len(runs) == 0 {
		return "No run has finished"
	}
	run, times := runs[0], "once each"
	if n := len(s.Grids[0].Seeds); n > 1 {
		times = fmt.Sprintf("%d times each", n)
	}
	slowest, fastest := run.Speed, run.Speed
	for _, other := range runs {
		slowest, fastest = min(slowest, other.Speed), max(fastest, other.Speed)
	}
	how := fmt.Sprintf("from packets at speed %v", slowest)
	if fastest > slowest {
		how = fmt.Sprintf("from packets at speeds from %v to %v", slowest, fastest)
	}
	if run.Simulated {
		how = fmt.Sprintf("simulated (%s network)", run.Network)
	}
	text := fmt.Sprintf("%d viewings on %s, %s, %s", run.Viewings, run.Topology, how, times)
	if w := run.Window; w != nil {
		text += fmt.Sprintf("; the viewings that start from %v to %v", w.From.Duration().Round(time.Millisecond), w.To.Duration().Round(time.Millisecond))
	}
	return text
}

func (s *Summary) runs() (all []Run) {
	for _, scheme := range s.Schemes {
		all = append(all, scheme.Runs...)
	}
	return all
}

// ComparedFigures lists the rows of a comparison's short table. Its heading has the viewings.
func (s *Summary) ComparedFigures() (keys []string) {
	var figures []*analysis.Figures
	for _, run := range s.runs() {
		figures = append(figures, &run.Figures)
	}
	for _, metric := range analysis.Headlines(figures...)[1:] {
		keys = append(keys, metric.Key)
	}
	return keys
}

// Excerpt says what the live runs of a comparison emulated, and gives each scheme's first
// run's figures for the whole trace. They are nil if the runs emulated all that was asked.
func (s *Summary) Excerpt() (sentence string, whole []*analysis.Figures) {
	for _, scheme := range s.Schemes {
		if len(scheme.Runs) == 0 || scheme.Runs[0].WholeTrace == nil {
			return "", nil
		}
		sentence, whole = scheme.Runs[0].Emulated, append(whole, scheme.Runs[0].WholeTrace)
	}
	return sentence, whole
}

// FigureRows is the short table of some runs, with a label and a cell for each run in a row.
func FigureRows(runs []*analysis.Figures) (rows [][]string) {
	for _, metric := range analysis.Headlines(runs...) {
		row := []string{metric.Label}
		for _, figures := range runs {
			row = append(row, metric.Show(figures))
		}
		rows = append(rows, row)
	}
	return rows
}
