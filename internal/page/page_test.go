package page

import (
	"strings"
	"testing"

	"testbed/internal/chart"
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
