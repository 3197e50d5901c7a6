package summary

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"testbed/internal/experiments/study"
	"testbed/internal/page"
)

func (s *Summary) labelHeading() string { return capitalised(strings.Join(s.Varied(), LabelSeparator)) }

// figureRows has a row for each figure, with its label first.
func figureRows(columns []Scheme, figures []string, cell func(figure string, of Scheme) page.Cell) (rows [][]page.Cell) {
	for _, figure := range figures {
		row := page.Row(capitalised(Label(figure)))
		for _, column := range columns {
			row = append(row, cell(figure, column))
		}
		rows = append(rows, row)
	}
	return rows
}

// sideBySide fills copies of an empty table, as many as the columns need to fit on the page.
func (s *Summary) sideBySide(like page.Table, columns []Scheme, rows [][]page.Cell) (tables []page.Block) {
	const room, narrowest, padding = 100, 10, 3
	widths := study.Each(columns, func(c Scheme) int {
		// A heading breaks at its spaces.
		words := study.Each(strings.Split(c.Label, " "), utf8.RuneCountInString)
		return max(slices.Max(words), narrowest) + padding
	})
	for from, to := range Wrap(widths, room) {
		table := like
		if from > 0 && table.Title != "" {
			table.Title += ", continued"
		}
		table.Columns = []page.Column{{Name: s.labelHeading()}}
		for _, column := range columns[from:to] {
			table.Columns = append(table.Columns, page.Column{Name: column.Label, Numeric: true})
		}
		for _, row := range rows {
			table.Rows = append(table.Rows, slices.Concat(row[:1], row[1+from:1+to]))
		}
		tables = append(tables, table)
	}
	return tables
}

func (s *Summary) comparisonBlocks() []page.Block {
	mean := func(figure string, of Scheme) page.Cell { return estimateCell(figure, of.Metrics) }
	columns, figures := s.Compared(), s.ComparedFigures()
	blocks := append(s.sideBySide(page.Table{}, columns, figureRows(columns, figures, mean)), page.List(s.Notes))
	if sentence, whole := s.Excerpt(); whole != nil {
		rows := study.Each(whole, func(row []string) []page.Cell { return page.Row(row...) })
		blocks = append(blocks, page.Text(sentence))
		blocks = append(blocks, s.sideBySide(page.Table{Title: "The whole trace, simulated"}, columns, rows)...)
	}
	title := fmt.Sprintf("Differences from %s, paired by seed (bold: the interval leaves out zero)", columns[0].Label)
	differences := figureRows(columns[1:], figures, differenceCell)
	blocks = append(blocks, s.sideBySide(page.Table{Title: title, Folded: true}, columns[1:], differences)...)
	all := figureRows(columns, s.Grids[0].Figures, mean)
	return append(blocks, s.sideBySide(page.Table{Title: "All figures", Folded: true}, columns, all)...)
}

func differenceCell(figure string, of Scheme) page.Cell {
	cell, d := estimateCell(figure, of.Differences), of.Differences[figure]
	if d.Mean > 0 {
		cell.Text = "+" + cell.Text
	}
	cell.Strong = d.Margin() > 0 && (d.Low > 0 || d.High < 0)
	return cell
}

func (s *Summary) runsTable() page.Table {
	table := page.Table{Columns: []page.Column{
		{Name: s.labelHeading()}, {Name: "Seed", Numeric: true}, {Name: "Verdict"}, {Name: "Report"},
	}}
	for _, column := range s.Compared() {
		for _, run := range column.Runs {
			row := page.Row(column.Label, fmt.Sprint(run.Seed), "valid", run.Folder)
			row[3].Link = "./" + run.Folder + "/" + page.File
			if !run.Valid {
				row[2] = page.Cell{Text: "NOT VALID", Tone: page.Bad}
			} else if run.Simulated {
				row[2].Text = "simulated"
			}
			table.Rows = append(table.Rows, row)
		}
	}
	return table
}
