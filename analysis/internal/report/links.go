package report

import (
	"fmt"
	"slices"

	"testbed/analysis/internal/detail"
	"testbed/internal/chart"
	"testbed/internal/page"
	"testbed/units"
)

// mostLinksOverTime is how many lines one chart can tell apart.
const mostLinksOverTime = 3

func (r *Run) links() page.Section {
	d := r.Detail
	if len(d.Busiest) == 0 {
		return page.Section{Title: "Link use", Blocks: []page.Block{page.Text("No media crossed a link.")}}
	}
	load := chart.Axis{Label: "Load, of the link's rate", Unit: chart.Share}
	if d.Busiest[0].Rate == 0 {
		load = chart.Axis{Label: "Media", Unit: chart.BitRate}
	}
	bars := &chart.Chart{
		Title: "The busiest links", Kind: chart.Bars, X: chart.Axis{Label: "Link"}, Y: load,
		Series: []chart.Series{{Name: "busiest " + r.step()}, {Name: "whole run"}},
	}
	lines := &chart.Chart{Title: "Their load over time", Kind: chart.Steps, X: r.timeAxis(), Y: load}
	for i, b := range d.Busiest {
		name := b.From + " → " + b.To
		loadOf := func(size units.Bytes) float64 { return r.perStep(size) / float64(max(b.Rate, 1)) }
		var total units.Bytes
		for _, size := range b.Carried {
			total += size
		}
		bars.X.Categories = append(bars.X.Categories, name)
		for s, y := range []float64{loadOf(slices.Max(b.Carried)), loadOf(total) / float64(len(b.Carried))} {
			bars.Series[s].Points = append(bars.Series[s].Points, chart.Point{X: float64(i), Y: y})
		}
		if i < mostLinksOverTime {
			lines.Series = append(lines.Series, r.overTime(name, func(step int, _ detail.Interval) float64 {
				return loadOf(b.Carried[step])
			}))
		}
	}
	return page.Section{Title: "Link use", Blocks: []page.Block{
		figure("link-use", bars, "Load counts media alone, so a full link shows about 96%: the rest is headers."),
		figure("link-use-over-time", lines,
			fmt.Sprintf("Means over %s. A link may be full for moments within one.", r.step())),
	}}
}
