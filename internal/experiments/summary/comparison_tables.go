package summary

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"testbed/analysis"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/internal/words"
)

// Compared is the columns of a comparison's tables, which has each label once.
func (s *Summary) Compared() (columns []Scheme) {
	for _, scheme := range s.Schemes {
		// Release 0.1.0 wrote no labels.
		scheme.Label = cmp.Or(scheme.Label, scheme.Scheme)
		if !slices.ContainsFunc(columns, func(c Scheme) bool { return c.Label == scheme.Label }) {
			columns = append(columns, scheme)
		}
	}
	return columns
}

// Varied names what the parts of the labels are, in their order.
func (s *Summary) Varied() (titles []string) {
	var axes []sweep.Axis
	for _, name := range s.Grids[0].Axes {
		axes = append(axes, sweep.Axis{Name: name, Values: s.Grids[0].valuesOf(name)})
	}
	if len(axes) == 0 {
		return nil
	}
	return study.Each(variedAxes(axes), sweep.Axis.Title)
}

func (g Grid) valuesOf(axis string) []string {
	values := study.Each(g.Points, func(p Point) string { return p.At[axis] })
	slices.Sort(values)
	return slices.Compact(values)
}

// noteUnusedPolicies explains why some schemes are the same under every policy.
func (s *Summary) noteUnusedPolicies(t *sweep.Table) {
	axis, _ := t.Axis("scheme")
	without := slices.DeleteFunc(slices.Clone(axis.Values), func(scheme string) bool {
		return !t.Ignores("policy", sweep.At{"scheme": scheme})
	})
	// If no scheme uses it, the plan has a warning.
	if len(without) > 0 && len(without) < len(axis.Values) {
		s.Notes = append(s.Notes, "--policy does not apply to the schemes that cache nothing or have their own "+
			"replacement: "+
			strings.Join(without, ", ")+".")
	}
}

const storage = "total_cache_bytes"

// noteUnequalStorage keeps a scheme that only has more room from passing for a better one.
func (s *Summary) noteUnequalStorage() {
	const much = 1.25
	total := func(c Scheme) float64 { return c.Metrics[storage].Mean }
	caching := slices.DeleteFunc(s.Compared(), func(c Scheme) bool { return total(c) == 0 })
	if len(caching) == 0 {
		return
	}
	byTotal := func(a, b Scheme) int { return cmp.Compare(total(a), total(b)) }
	least, most := slices.MinFunc(caching, byTotal), slices.MaxFunc(caching, byTotal)
	if total(most) < much*total(least) {
		return
	}
	if most.Scheme != least.Scheme {
		most.Label, least.Label = most.Scheme, least.Scheme
	}
	s.Notes = append(s.Notes, fmt.Sprintf("The storage is not equal: %s has %s in all, %.1f times the %s of %s. "+
		"--total-cache SIZE gives each the same.",
		most.Label, format(storage, total(most)), total(most)/total(least), format(storage, total(least)), least.Label))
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
	viewings := words.Count(run.Viewings, "viewing")
	text := fmt.Sprintf("%s on %s%s, %s, %s", viewings, run.Topology, s.common(), how, times)
	if w := run.Window; w != nil {
		from, to := words.Moment(w.From.Duration()), words.Moment(w.To.Duration())
		text += fmt.Sprintf("; the viewings that start from %v to %v", from, to)
	}
	return text
}

// common names the scheme, the rule and the policy, where the labels do not.
func (s *Summary) common() (text string) {
	first := s.Schemes[0]
	for _, setting := range [][2]string{{"scheme", first.Scheme}, {"abr", first.ABR}, {"policy", first.Policy}} {
		title := sweep.Axis{Name: setting[0]}.Title()
		if setting[1] != "" && !slices.Contains(s.Varied(), title) {
			text += fmt.Sprintf(", %s %s", title, setting[1])
		}
	}
	return text
}

func (s *Summary) runs() (all []Run) {
	for _, scheme := range s.Compared() {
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
	for _, metric := range s.shortTable(figures)[1:] {
		keys = append(keys, metric.Key)
	}
	return keys
}

// shortTable adds to the headlines the storage and, if players adapt, the picture that they chose.
func (s *Summary) shortTable(runs []*analysis.Figures) []analysis.Metric {
	shown := analysis.Headlines(runs...)
	always := append(mainFigures(s.Grids[0].Adaptive), storage)
	return slices.DeleteFunc(analysis.Metrics(), func(m analysis.Metric) bool {
		added := slices.Contains(always, m.Key) && slices.Contains(s.Grids[0].Figures, m.Key)
		return !added && !slices.Contains(shown, m)
	})
}

// Excerpt says what the live runs of a comparison emulated, and gives the short table of each column's
// first run for the whole trace. It is nil if the runs emulated all that was asked.
func (s *Summary) Excerpt() (sentence string, rows [][]string) {
	var whole []*analysis.Figures
	for _, scheme := range s.Compared() {
		if len(scheme.Runs) == 0 || scheme.Runs[0].WholeTrace == nil {
			return "", nil
		}
		sentence = scheme.Runs[0].Emulated
		whole = append(whole, scheme.Runs[0].WholeTrace)
	}
	return sentence, metricRows(s.shortTable(whole), whole)
}

// FigureRows is the short table of some runs, with a label and a cell for each run in a row.
func FigureRows(runs []*analysis.Figures) [][]string {
	return metricRows(analysis.Headlines(runs...), runs)
}

func metricRows(metrics []analysis.Metric, runs []*analysis.Figures) (rows [][]string) {
	for _, metric := range metrics {
		row := []string{metric.Label}
		for _, figures := range runs {
			row = append(row, metric.Show(figures))
		}
		rows = append(rows, row)
	}
	return rows
}
