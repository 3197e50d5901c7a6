package page

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"testbed/internal/chart"
	"testbed/internal/page/pagetest"
	"testbed/internal/userfile"
)

func TestEachBlockHasItsElementAndEscapesItsText(t *testing.T) {
	table := Table{Title: "<", Columns: []Column{{Name: "n", Numeric: true}}, Rows: [][]Cell{Row("<")}}
	folded := table
	folded.Folded = true
	for want, block := range map[string]Block{
		`<p>&lt;</p>`:                          Text("<"),
		`<pre>&lt;</pre>`:                      Code("<"),
		`<ul><li>&lt;</li></ul>`:               List{"<"},
		`"banner bad"><p><strong>&lt;`:         Banner{Tone: Bad, Title: "<"},
		`<dl class="tiles"><div><dt>&lt;`:      Tiles{{Label: "<"}},
		`<dl class="facts"><dt>&lt;`:           Facts{{Name: "<"}},
		`<td class="numeric ">&lt;</td>`:       table,
		`<details><summary>&lt;`:               folded,
		`&lt;</h3><span><a href="charts/a%23.`: Chart("a#", &chart.Chart{Title: "<"}),
	} {
		var html strings.Builder
		p := Page{Sections: []Section{{Blocks: []Block{block}}}}
		if err := p.Write(&html); err != nil || !strings.Contains(html.String(), want) {
			t.Errorf("the page of a %T lacks %s, or %v", block, want, err)
		}
	}
}

func TestInChromium(t *testing.T) {
	browser := pagetest.Start(t)

	t.Run("text stays text in every block", func(t *testing.T) {
		const markup = `</title></style></svg>"><img src=x><script>console.error(1)</script>`
		long := strings.Repeat("w", 300)
		c := &chart.Chart{Title: markup, X: chart.Axis{Label: markup}, Y: chart.Axis{Label: long}, Series: []chart.Series{{Name: markup, Points: []chart.Point{{X: 1, Y: 2}}}}}
		table := Table{Title: markup, Columns: []Column{{Name: markup}}, Rows: [][]Cell{Row(markup, long), {{Text: markup, Note: markup, Tone: markup, Strong: true}}}}
		folded := table
		folded.Folded = true
		p := Page{Title: markup + long, Subtitle: markup, Sections: []Section{{Title: markup, Blocks: []Block{
			Text(markup + long), Code(markup + long), List{markup, long}, Banner{Tone: markup, Title: markup, Text: markup, Items: []string{markup, long}},
			Tiles{{Label: markup, Value: long, Note: markup}}, Facts{{Name: markup, Value: long}, {Value: markup + long, Code: true}}, table, folded, Chart("a #1?%", c),
		}}, {}, {}, {}}}
		dir, err := userfile.NewDir(t.TempDir())
		if err != nil {
			t.Fatal(err)
		}
		defer dir.Close()
		if err := p.Save(dir); err != nil {
			t.Fatal(err)
		}
		if problems := browser.Open(t, filepath.Join(dir.Path(), File)); len(problems) > 0 {
			t.Error(problems)
		}
		if got := browser.Eval(t, `document.querySelectorAll("img, script").length + document.querySelector("h2").textContent`); got != "0"+markup {
			t.Errorf("elements from the text, and the heading: %s", got)
		}
		links := browser.Eval(t, `[...document.querySelectorAll("figure a")].map(a => decodeURIComponent(a.pathname)).join("\n")`)
		for link := range strings.SplitSeq(links, "\n") {
			if _, err := os.Stat(link); err != nil {
				t.Errorf("a chart's link leads nowhere: %v", err)
			}
		}
	})

	t.Run("the check notices a bad page", func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "bad.html")
		bad := `<img src="missing.png"><script>console.error("oops")</script><p style="width:900px">x</p><svg><text x="-50" y="20">cut</text></svg>`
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
