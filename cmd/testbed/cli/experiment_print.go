package cli

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"
	"unicode/utf8"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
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
	columns := s.Compared()
	var rows [][]string
	for _, figure := range s.ComparedFigures() {
		row := []string{summary.Label(figure)}
		for _, column := range columns {
			row = append(row, showEstimate(figure, column.Metrics))
		}
		rows = append(rows, row)
	}
	heading := comparisonHeading(s.Varied(), columns)
	printWrapped(w, slices.Concat(heading, rows))
	if sentence, whole := s.Excerpt(); whole != nil {
		fmt.Fprintf(w, "\n%s\n\nThe whole trace, simulated\n", sentence)
		printWrapped(w, slices.Concat(heading, whole))
	}
}

// comparisonHeading has a row for each thing that varies.
func comparisonHeading(varied []string, columns []summary.Scheme) (rows [][]string) {
	for i, title := range varied {
		row := []string{title}
		for _, column := range columns {
			// Only the policy, which is last, can be missing.
			values := append(strings.Split(column.Label, summary.LabelSeparator), "-")
			row = append(row, values[min(i, len(values)-1)])
		}
		rows = append(rows, row)
	}
	return rows
}

// printWrapped goes on below with the columns that do not fit on a line, and repeats the first for them.
func printWrapped(w io.Writer, rows [][]string) {
	const line, padding = 120, 3
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell)+padding)
		}
	}
	for from, to := range summary.Wrap(widths[1:], line-widths[0]) {
		if from > 0 {
			fmt.Fprintln(w)
		}
		printRows(w, study.Each(rows, func(row []string) []string { return slices.Concat(row[:1], row[1+from:1+to]) }))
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
