package analysis

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"testbed/analysis/internal/report"
	"testbed/analysis/internal/times"
	"testbed/internal/chart"
	"testbed/internal/page"
	"testbed/internal/words"
)

// player sets what a player in a browser said beside the packets' figures.
func (r *reportedRun) player() page.Section {
	const mostListed, mostDrawn = 50, 2
	own := r.PlayerEvents
	totals := page.Table{
		Columns: []page.Column{{Name: "Figure"}, {Name: "From packets", Numeric: true}, {Name: r.Player, Numeric: true}},
		Rows: [][]page.Cell{
			page.Row("Mean startup latency", times.Show(r.StartupLatency.Mean), times.Show(own.StartupLatency.Mean)),
			page.Row("Stalls", words.Number(r.Stalls), words.Number(own.Stalls)),
			page.Row("Time stalled", times.Show(r.StallTime), times.Show(own.StallTime)),
			page.Row("Mean bit rate", r.MeanBitrate.String(), own.MeanBitrate.String()),
			page.Row("Switches", words.Number(r.Switches), words.Number(own.Switches)),
		},
	}
	viewings := slices.Clone(own.Viewings)
	gap := func(v Playouts) float64 {
		return float64(len(v.Player.Rungs)-v.sameRung()) + math.Abs(float64(v.Player.stallTime()-v.Packets.stallTime()))
	}
	slices.SortStableFunc(viewings, func(a, b Playouts) int { return int(1000 * (gap(b) - gap(a))) })
	each := page.Table{
		Title: "Viewings, those that differ most first: from packets, and the player's own", Folded: len(viewings) > 8,
		Columns: []page.Column{
			{Name: "Viewing"}, {Name: "Startup", Numeric: true}, {Name: "Stalls", Numeric: true},
			{Name: "Time stalled", Numeric: true}, {Name: "Segments on the same rung", Numeric: true},
		},
	}
	for _, v := range viewings[:min(len(viewings), mostListed)] {
		both := func(show func(p *Playout) string) string { return show(&v.Packets) + ", " + show(&v.Player) }
		each.Rows = append(each.Rows, page.Row(strconv.Itoa(v.Viewing),
			both(showStartup),
			both(func(p *Playout) string { return words.Number(len(p.Stalls)) }),
			both(func(p *Playout) string { return report.Span(p.stallTime().Duration()) }),
			fmt.Sprintf("%d of %d", v.sameRung(), len(v.Player.Rungs))))
	}
	s := page.Section{Title: "The player's own events", Blocks: []page.Block{
		page.Text(fmt.Sprintf("%s %s played in %s. It names the packets' rung for %d of %s. "+
			"Its startup has the browser's own work in it. No other figure in this report comes from the player.",
			r.Player, own.Version, own.Browser, own.SameRung, words.Count(own.Segments, "segment"))),
		totals, each,
	}}
	for _, v := range viewings[:min(len(viewings), mostDrawn)] {
		s.Blocks = append(s.Blocks, r.drawBoth(v)...)
	}
	return s
}

func showStartup(p *Playout) string {
	if p.Startup == nil {
		return "never"
	}
	return times.Show(*p.Startup)
}

// drawBoth charts a viewing's rungs, and its stalls if it has any.
func (r *reportedRun) drawBoth(v Playouts) []page.Block {
	rungs := &chart.Chart{
		Title: fmt.Sprintf("Viewing %d: the rung of each segment", v.Viewing), Kind: chart.Steps,
		X: chart.Axis{Label: "Segment"}, Y: chart.Axis{Label: "Rung, from 1 for the lowest"},
	}
	stalls := &chart.Chart{
		Title: fmt.Sprintf("Viewing %d: time stalled so far", v.Viewing), Kind: chart.Curves,
		X: chart.Axis{Label: "Time since it began", Unit: chart.Seconds},
		Y: chart.Axis{Label: "Stalled", Unit: chart.Seconds},
	}
	names := []string{"from packets", r.Player}
	for i, p := range []Playout{v.Packets, v.Player} {
		steps, sums := chart.Series{Name: names[i]}, chart.Series{Name: names[i], Points: []chart.Point{{}}}
		for segment, rung := range p.Rungs {
			steps.Points = append(steps.Points, chart.Point{X: float64(segment), Y: float64(rung + 1)})
		}
		steps.Points = append(steps.Points, chart.Point{X: float64(len(p.Rungs)), Y: math.NaN()})
		for _, stall := range p.Stalls {
			before := sums.Points[len(sums.Points)-1].Y
			sums.Points = append(sums.Points, chart.Point{X: float64(stall.From), Y: before},
				chart.Point{X: float64(stall.To), Y: before + float64(stall.To-stall.From)})
		}
		rungs.Series, stalls.Series = append(rungs.Series, steps), append(stalls.Series, sums)
	}
	name := fmt.Sprint("player-", v.Viewing)
	blocks := []page.Block{page.Chart(name+"-rungs", rungs)}
	if len(v.Packets.Stalls)+len(v.Player.Stalls) > 0 {
		blocks = append(blocks, page.Chart(name+"-stalls", stalls))
	}
	return blocks
}
