package page

import (
	"html/template"
	"strings"

	"testbed/internal/chart"
	"testbed/internal/userfile"
)

// Block is a value, and not a pointer, of one of the types that page.html shows.
type Block interface{ block() }

func (Text) block()   {}
func (Code) block()   {}
func (List) block()   {}
func (Banner) block() {}
func (Tiles) block()  {}
func (Facts) block()  {}
func (Table) block()  {}
func (Figure) block() {}

// Tone colours a verdict. The words must carry the meaning too, for a page printed in grey.
type Tone string

// The tones. The zero Tone is neutral.
const (
	Good    Tone = "good"
	Caution Tone = "caution"
	Bad     Tone = "bad"
)

// Text is a paragraph.
type Text string

// Code is a command or a file, with its lines kept.
type Code string

// List is bullet points.
type List []string

// Banner is a verdict, with its reasons as Items.
type Banner struct {
	Tone        Tone
	Title, Text string
	Items       []string
}

// Tiles is headline figures in large type.
type Tiles []Tile

// Tile is one figure, with an optional Note in small type.
type Tile struct {
	Label, Value, Note string
	Tone               Tone
}

// Facts is a list of names and values.
type Facts []Fact

// Fact is one value. Code sets it in fixed type, to be selected with one click.
type Fact struct {
	Name, Value string
	Code        bool
}

// Table scrolls sideways on a narrow screen.
type Table struct {
	// Title is optional, unless the table is Folded away behind it until the reader asks.
	Title   string
	Folded  bool
	Columns []Column
	Rows    [][]Cell
}

// Column is a heading. A Numeric column is set to the right, and does not wrap.
type Column struct {
	Name    string
	Numeric bool
}

// Cell is a value, with an optional Note, such as its interval, under it in small type.
type Cell struct {
	Text, Note string
	Tone       Tone
	// Strong marks the best of a row, say.
	Strong bool
	// Link, if not empty, is a path from the page that the text leads to.
	Link string
}

// Row makes plain cells.
func Row(texts ...string) []Cell {
	cells := make([]Cell, len(texts))
	for i, text := range texts {
		cells[i].Text = text
	}
	return cells
}

// Numeric reports whether a column is. A row may be longer than the headings.
func (t Table) Numeric(column int) bool { return column < len(t.Columns) && t.Columns[column].Numeric }

// Picture is a chart or a drawing. Save writes NAME.svg, NAME.pdf and NAME.csv.
type Picture interface {
	SVG() template.HTML
	Save(dir *userfile.Dir, name string) error
}

// Figure is a picture. Figures that follow each other stand two abreast on a wide screen.
type Figure struct {
	// Name, if not empty, has the picture saved in ChartsFolder, and the page link to the files. It has no slash.
	Name           string
	Title, Caption string
	Picture        Picture
	// Facts stand under the caption.
	Facts Facts
	// Wide gives it a row of its own at its natural size, which a narrow screen scrolls.
	Wide bool
}

// Chart is the figure of a chart, under the chart's title.
func Chart(name string, c *chart.Chart) Figure { return Figure{Name: name, Title: c.Title, Picture: c} }

// Link is where one of the figure's files lies, seen from the page.
func (f Figure) Link(format string) string {
	return ChartsFolder + "/" + strings.NewReplacer("%", "%25", "#", "%23", "?", "%3F").Replace(f.Name) + "." + format
}
