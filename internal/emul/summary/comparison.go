package summary

import (
	"fmt"
	"slices"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/emul/stats"
	"testbed/internal/emul/study"
	"testbed/internal/emul/sweep"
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
	i := slices.IndexFunc(s.Schemes, func(scheme Scheme) bool { return len(scheme.Runs) > 0 })
	if i < 0 {
		return "No run has finished"
	}
	run, times := s.Schemes[i].Runs[0], "once each"
	if n := len(s.Grids[0].Seeds); n > 1 {
		times = fmt.Sprintf("%d times each", n)
	}
	how := fmt.Sprintf("from packets at speed %v", run.Speed)
	if run.Simulated {
		how = fmt.Sprintf("simulated (%s network)", run.Network)
	}
	text := fmt.Sprintf("%d viewings on %s, %s, %s", run.Viewings, run.Topology, how, times)
	if w := run.Window; w != nil {
		text += fmt.Sprintf("; the viewings that start from %v to %v", w.From.Duration().Round(time.Millisecond), w.To.Duration().Round(time.Millisecond))
	}
	return text
}

// ComparedFigures lists the rows of a comparison's short table: the usual ones, and those that only sometimes matter if they do.
func (s *Summary) ComparedFigures() (keys []string) {
	for _, row := range []struct {
		key    string
		always bool
	}{
		{"byte_hit_ratio", true}, {"byte_hit_split.local", false}, {"byte_hit_split.peer", false}, {"origin_bytes", true},
		{"startup_latency_s.mean", true}, {"startup_latency_s.p95", true}, {"late_byte_ratio", true}, {"stalls", true},
		{"packet_jitter_s.mean", false}, {"control_bytes", false}, {"failed_viewings", true}, {"abandoned_viewings", false},
	} {
		if row.always || slices.ContainsFunc(s.Schemes, func(scheme Scheme) bool { return scheme.Metrics[row.key].Mean != 0 }) {
			keys = append(keys, row.key)
		}
	}
	return keys
}
