package summary

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"testbed/internal/experiments/stats"
	"testbed/internal/page"
)

// Beyond these, the page points to the CSV files.
const mostProblems, mostRows = 20, 500

func (s *Summary) page() *page.Page {
	p := &page.Page{Title: s.Title, Subtitle: s.Subtitle}
	add := func(title string, blocks ...page.Block) {
		if len(blocks) > 0 {
			p.Sections = append(p.Sections, page.Section{Title: title, Blocks: blocks})
		}
	}
	add("", s.banners()...)
	if s.Kind == Comparison {
		p.Subtitle = s.Conditions()
		add("Side by side", s.comparisonBlocks()...)
	}
	if len(s.Claims) > 0 {
		add("Claims", s.claimBlocks()...)
	}
	var charts []page.Block
	for _, plot := range s.Plots {
		charts = append(charts, page.Chart(plot.Name, plot.chart()))
	}
	add("Charts", charts...)
	if s.Kind == Comparison {
		add("Runs", s.runsTable())
	} else {
		add("Means", s.gridTables()...)
	}
	add("How it was made", page.Code(s.Source), s.facts())
	return p
}

// Verdict is one sentence on how the cells ended.
func (s *Summary) Verdict() string {
	what := "cells"
	// Combinations that share their runs would be counted twice.
	if s.Kind == Comparison && len(s.Compared()) == len(s.Schemes) {
		what = "runs"
	}
	var parts []string
	for _, part := range []struct {
		n   int
		how string
	}{{s.Failed, "FAILED"}, {s.NotValid, "NOT VALID (their figures are in the means)"}, {s.Pending, "not run yet"}} {
		if part.n > 0 {
			parts = append(parts, fmt.Sprintf("%d of %d %s %s", part.n, s.Cells, what, part.how))
		}
	}
	switch {
	case len(parts) > 0:
		return strings.Join(parts, "; ") + "."
	case slices.ContainsFunc(s.Grids, func(g Grid) bool { return g.Engine == "live" }):
		return fmt.Sprintf("All %d %s are valid.", s.Cells, what)
	}
	return fmt.Sprintf("All %d %s are done.", s.Cells, what)
}

// ProblemLines describes the first cells that failed or are not valid.
func (s *Summary) ProblemLines() (lines []string) {
	for _, p := range s.Problems[:min(len(s.Problems), mostProblems)] {
		lines = append(lines, fmt.Sprintf("%s: %s: %s", p.Cell, p.Status, p.Cause))
	}
	if more := len(s.Problems) - mostProblems; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more, which are in %s", more, File))
	}
	return lines
}

func (s *Summary) banners() (blocks []page.Block) {
	if len(s.Claims) > 0 {
		blocks = append(blocks, s.claimsBanner())
	}
	cells := page.Banner{Tone: page.Good, Title: s.Verdict(), Items: slices.Concat(s.ProblemLines(), s.Warnings)}
	if !s.Valid {
		cells.Tone = page.Bad
	} else if len(s.Warnings) > 0 {
		cells.Tone = page.Caution
	}
	if len(blocks) == 0 || cells.Tone != page.Good {
		blocks = append(blocks, cells)
	}
	if s.Kind != Comparison && len(s.Claims) == 0 && len(s.Notes) > 0 {
		blocks = append(blocks, page.List(s.Notes))
	}
	return blocks
}

func estimateCell(figure string, estimates map[string]stats.Estimate) page.Cell {
	mean, margin := Show(figure, estimates)
	return page.Cell{Text: mean, Note: margin}
}

func (s *Summary) gridTables() (blocks []page.Block) {
	for _, g := range s.Grids {
		table, figures := page.Table{Title: g.Name, Folded: g.Name != ""}, s.Columns(g)
		for _, axis := range g.Axes {
			table.Columns = append(table.Columns, page.Column{Name: axis})
		}
		for _, figure := range figures {
			table.Columns = append(table.Columns, page.Column{Name: capitalised(Label(figure)), Numeric: true})
		}
		for _, point := range g.Points[:min(len(g.Points), mostRows)] {
			row := page.Row(g.values(point.At)...)
			for _, figure := range figures {
				row = append(row, estimateCell(figure, point.Metrics))
			}
			table.Rows = append(table.Rows, row)
		}
		if blocks = append(blocks, table); len(g.Points) > mostRows {
			blocks = append(blocks, page.Text(fmt.Sprintf("These are the first %d of %d points. All are in %s.", mostRows, len(g.Points), g.fileName("summary"))))
		}
	}
	return blocks
}

func (s *Summary) facts() (facts page.Facts) {
	for _, g := range s.Grids {
		seeds := strings.ReplaceAll(strings.Trim(fmt.Sprint(g.Seeds), "[]"), " ", ", ")
		facts = append(facts, page.Fact{
			Name:  cmp.Or(g.Name, "Cells"),
			Value: fmt.Sprintf("%s; seeds %s; each cell is in %s, and the means in %s", g.Engine, seeds, g.fileName("results"), g.fileName("summary")),
		})
	}
	if runs := s.runs(); len(runs) > 0 {
		if host := runs[0].Host; host != "" {
			facts = append(facts, page.Fact{Name: "Host", Value: host})
		}
		for _, sentence := range runs[0].Assumptions {
			facts = append(facts, page.Fact{Name: "Assumed", Value: sentence})
		}
	}
	return append(facts, page.Fact{Name: "Version", Value: "testbed " + s.Version})
}
