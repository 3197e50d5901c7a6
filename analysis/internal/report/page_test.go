package report_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"testbed/internal/chart"
	"testbed/internal/page"
	"testbed/internal/userfile"
)

func TestPagesInChromium(t *testing.T) {
	browser := startChromium(t)

	t.Run("text stays text in every block", func(t *testing.T) {
		const markup = `</title></style></svg>"><img src=x><script>console.error(1)</script>`
		long := strings.Repeat("w", 300)
		c := &chart.Chart{
			Title: markup, X: chart.Axis{Label: markup}, Y: chart.Axis{Label: long},
			Series: []chart.Series{{Name: markup, Points: []chart.Point{{X: 1, Y: 2}}}},
		}
		table := page.Table{Title: markup, Columns: []page.Column{{Name: markup}}, Rows: [][]page.Cell{
			page.Row(markup, long), {{Text: markup, Note: markup, Tone: markup, Strong: true}},
		}}
		folded := table
		folded.Folded = true
		blocks := []page.Block{
			page.Text(markup + long), page.Code(markup + long), page.List{markup, long},
			page.Banner{Tone: markup, Title: markup, Text: markup, Items: []string{markup, long}},
			page.Tiles{{Label: markup, Value: long, Note: markup}},
			page.Facts{{Name: markup, Value: long}, {Value: markup + long, Code: true}},
			table, folded, page.Chart("a #1?%", c),
		}
		p := page.Page{
			Title: markup + long, Subtitle: markup,
			Sections: []page.Section{{Title: markup, Blocks: blocks}, {}, {}, {}},
		}
		dir, err := userfile.NewDir(t.TempDir())
		if err != nil {
			t.Fatal(err)
		}
		defer dir.Close()
		if err := p.Save(dir); err != nil {
			t.Fatal(err)
		}
		if problems := browser.Open(t, filepath.Join(dir.Path(), page.File)); len(problems) > 0 {
			t.Error(problems)
		}
		got := browser.Eval(t,
			`document.querySelectorAll("img, script").length + document.querySelector("h2").textContent`)
		if got != "0"+markup {
			t.Errorf("elements from the text, and the heading: %s", got)
		}
		links := browser.Eval(t,
			`[...document.querySelectorAll("figure a")].map(a => decodeURIComponent(a.pathname)).join("\n")`)
		for link := range strings.SplitSeq(links, "\n") {
			if _, err := os.Stat(link); err != nil {
				t.Errorf("a chart's link leads nowhere: %v", err)
			}
		}
	})

	t.Run("the check notices a bad page", func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "bad.html")
		bad := `<img src="missing.png"><script>console.error("oops")</script>` +
			`<p style="width:900px">x</p><svg><text x="-50" y="20">cut</text></svg>`
		if err := os.WriteFile(path, []byte(bad), 0o600); err != nil {
			t.Fatal(err)
		}
		problems := strings.Join(browser.Open(t, path), "\n")
		for _, want := range []string{"request: file://", "oops", "window of 360", "cut off: cut"} {
			if !strings.Contains(problems, want) {
				t.Errorf("%q is not among the problems:\n%s", want, problems)
			}
		}
	})
}
