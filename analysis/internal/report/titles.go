package report

import (
	"fmt"
	"strings"
	"time"

	"testbed/internal/chart"
	"testbed/internal/page"
	"testbed/internal/titles/audience"
	"testbed/internal/words"
)

// mostRungs keeps the chart of a log with many kinds of ladder readable.
const mostRungs = 16

// Titles shows what the viewers of a trace watch.
func Titles(a *audience.Summary) page.Section {
	table := page.Table{Title: "The most watched", Columns: []page.Column{
		{Name: "Title"}, {Name: "Viewings", Numeric: true}, {Name: "Bytes", Numeric: true},
		{Name: "Length", Numeric: true}, {Name: "Mean reach", Numeric: true}, {Name: "Ladder, with shares of the time"},
	}}
	for _, t := range a.Titles {
		length, reach := Span(time.Duration(t.Length*float64(time.Second))), Share(t.MeanReach)
		if t.Live {
			length, reach = "live", ""
		}
		var rungs []string
		for _, r := range t.Ladder[:min(len(t.Ladder), mostRungs)] {
			rungs = append(rungs, fmt.Sprintf("%v (%s)", r.Bitrate, Share(r.Share)))
		}
		table.Rows = append(table.Rows,
			page.Row(t.Name, words.Number(t.Viewings), t.Bytes.String(), length, reach, strings.Join(rungs, ", ")))
	}
	s := page.Section{Title: "Titles", Blocks: []page.Block{page.Text(
		"All of the trace as it was logged, whatever this run measured or its players chose. " +
			"A title is as long as the trace shows it."), table}}
	if len(a.Rungs) > 1 && len(a.Rungs) <= mostRungs {
		c := &chart.Chart{
			Title: "Share of each rung", Kind: chart.Bars, Series: []chart.Series{{}},
			X: chart.Axis{Label: "Rung"}, Y: chart.Axis{Label: "Time played", Unit: chart.Share},
		}
		for i, r := range a.Rungs {
			c.X.Categories = append(c.X.Categories, r.Name)
			c.Series[0].Points = append(c.Series[0].Points, chart.Point{X: float64(i), Y: r.Share})
		}
		s.Blocks = append(s.Blocks, figure("rungs", c, "Renditions of one name are counted together."))
	}
	if len(a.Reach) > 0 && a.Reach[len(a.Reach)-1] < 1 {
		reach := chart.Series{Points: []chart.Point{{Y: 1}}}
		for i, share := range a.Reach {
			reach.Points = append(reach.Points, chart.Point{X: float64(i+1) / float64(len(a.Reach)), Y: share})
		}
		s.Blocks = append(s.Blocks, figure("reach", &chart.Chart{
			Title: "How far viewers get", Series: []chart.Series{reach},
			X: chart.Axis{Label: "Place in the title", Unit: chart.Share},
			Y: chart.Axis{Label: "Viewings that get there", Unit: chart.Share, Reach: 1},
		}, "Of on-demand titles with more than one viewing."))
	}
	return s
}
