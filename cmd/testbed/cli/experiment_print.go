package cli

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/summary"
	"testbed/internal/page"
	"testbed/internal/safetext"
)

func printSummary(w io.Writer, s *summary.Summary, folder string) {
	if s.Pending > 0 {
		fmt.Fprintf(w, "This shard is done, and %d of %d cells are left for the others. The last shard to end writes the results in %s\n", s.Pending, s.Cells, safetext.Terminal(folder))
		return
	}
	fmt.Fprintln(w)
	switch s.Kind {
	case summary.Comparison:
		printComparison(w, s)
	case summary.Sweep:
		printMeans(w, s)
	case summary.Study:
		printClaims(w, s)
	}
	fmt.Fprintln(w)
	for _, note := range s.Notes {
		fmt.Fprintln(w, safetext.Terminal(note))
	}
	fmt.Fprintln(w, s.Verdict())
	for _, line := range slices.Concat(s.ProblemLines(), s.Warnings) {
		fmt.Fprintf(w, "  ! %s\n", safetext.Terminal(line))
	}
	fmt.Fprintf(w, "\nResults are in %s; open %s\n", safetext.Terminal(folder), safetext.Terminal(filepath.Join(folder, page.File)))
}

func printRows(w io.Writer, rows [][]string) {
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		for i := range row {
			row[i] = safetext.Terminal(row[i])
		}
		fmt.Fprintln(table, "  "+strings.Join(row, "\t"))
	}
	_ = table.Flush()
}

func showEstimate(figure string, estimates map[string]stats.Estimate) string {
	mean, margin := summary.Show(figure, estimates)
	return strings.TrimSpace(mean + " " + margin)
}

func printComparison(w io.Writer, s *summary.Summary) {
	fmt.Fprintln(w, safetext.Terminal(s.Conditions()))
	rows := [][]string{{""}}
	for _, scheme := range s.Schemes {
		rows[0] = append(rows[0], scheme.Scheme)
	}
	for _, figure := range s.ComparedFigures() {
		row := []string{summary.Label(figure)}
		for _, scheme := range s.Schemes {
			row = append(row, showEstimate(figure, scheme.Metrics))
		}
		rows = append(rows, row)
	}
	printRows(w, rows)
	if sentence, whole := s.Excerpt(); whole != nil {
		fmt.Fprintf(w, "\n%s\n\nThe whole trace, simulated\n", sentence)
		printRows(w, append(rows[:1], summary.FigureRows(whole)...))
	}
}

func printMeans(w io.Writer, s *summary.Summary) {
	const mostRows = 40
	g := s.Grids[0]
	figures, rows := s.Columns(g), [][]string{slices.Clone(g.Axes)}
	for _, figure := range figures {
		rows[0] = append(rows[0], summary.Label(figure))
	}
	for _, point := range g.Points[:min(len(g.Points), mostRows)] {
		var row []string
		for _, axis := range g.Axes {
			row = append(row, point.At[axis])
		}
		for _, figure := range figures {
			row = append(row, showEstimate(figure, point.Metrics))
		}
		rows = append(rows, row)
	}
	if printRows(w, rows); len(g.Points) > mostRows {
		fmt.Fprintf(w, "  and %d more points, which are in summary.csv\n", len(g.Points)-mostRows)
	}
}
