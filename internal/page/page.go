// Package page is the frame of every report: one HTML file with no script and
// no request, which reads well wide, narrow and printed. All text is escaped.
//
//	p := page.Page{Title: "proxy against prefix", Sections: []page.Section{{
//		Title:  "Startup",
//		Blocks: []page.Block{page.Text("Means of 5 seeds."), table, page.Chart("startup", c)},
//	}}}
//	err := p.Save(dir) // report.html, and charts/startup.svg, .pdf and .csv
package page

import (
	"cmp"
	_ "embed"
	"errors"
	"html/template"
	"io"
	"sync"

	"testbed/internal/userfile"
)

// File and ChartsFolder are what Save writes.
const (
	File         = "report.html"
	ChartsFolder = "charts"
)

// Page is a report.
type Page struct {
	Title, Subtitle string
	Sections        []Section
}

// Section is a heading and what stands under it. One without a Title has no heading, and is not in the list of contents.
type Section struct {
	Title  string
	Blocks []Block
}

//go:embed page.html
var source string

//go:embed page.css
var style string

// Parsed on first use, since most processes of this binary are agents.
var frame = sync.OnceValue(func() *template.Template { return template.Must(template.New("page").Parse(source)) })

// Write gives the HTML alone.
func (p *Page) Write(w io.Writer) error {
	return frame().Execute(w, struct {
		*Page
		Style template.CSS
	}{p, template.CSS(style)})
}

// Save writes the page and the files of its named figures, in place of older ones. It writes all that it can.
func (p *Page) Save(dir *userfile.Dir) error {
	return errors.Join(p.saveFigures(dir), dir.Write(File, p.Write))
}

func (p *Page) saveFigures(dir *userfile.Dir) error {
	var named []Figure
	for _, s := range p.Sections {
		for _, b := range s.Blocks {
			if f, ok := b.(Figure); ok && f.Name != "" {
				named = append(named, f)
			}
		}
	}
	if len(named) == 0 {
		return nil
	}
	charts, err := dir.Sub(ChartsFolder)
	if err != nil {
		return err
	}
	defer charts.Close()
	for _, f := range named {
		// One cause, such as a full disk, is told once and not for every file.
		err = cmp.Or(err, f.Picture.Save(charts, f.Name))
	}
	return err
}
