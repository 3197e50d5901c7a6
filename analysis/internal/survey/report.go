package survey

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"testbed/analysis/internal/report"
	"testbed/analysis/internal/times"
	"testbed/internal/chart"
	"testbed/internal/page"
	"testbed/internal/words"
)

const (
	mostListed, mostDrawn = 200, 24
	// The rates of so many servers are kept, in so many steps, and those of the busiest are drawn apart.
	mostServers, rateSteps, mostNamed = 1000, 256, 5
	otherServers                      = "others"
)

// Report is an Output that keeps what a page shows.
type Report struct {
	// listed is the rows of the first viewings, and drawn those that waited longest.
	listed []listedViewing
	drawn  []*Viewing
	// flows holds, by server, the bits that opaque connections brought in each step of seconds.
	flows map[string]*[rateSteps]float64
	step  float64
}

type listedViewing struct {
	number int
	cells  []string
}

// Delivered implements Listener.
func (*Report) Delivered(*Delivery) {}

// Watched implements Output.
func (r *Report) Watched(v *Viewing) {
	r.listed = keep(r.listed, listedViewing{v.Number, viewingCells(v)}, mostListed, listedViewing.before)
	if v.Played != nil && len(v.Drawn.Segments) > 0 {
		r.drawn = keep(r.drawn, v, mostDrawn, func(a, b *Viewing) bool {
			return a.Drawn.Startup+a.Drawn.StallTime > b.Drawn.Startup+b.Drawn.StallTime
		})
	}
}

func (v listedViewing) before(other listedViewing) bool { return v.number < other.number }

// Closed implements Listener.
func (r *Report) Closed(c *Connection) {
	if !c.Opaque || len(c.Rates) == 0 {
		return
	}
	if r.flows == nil {
		r.flows, r.step = map[string]*[rateSteps]float64{}, float64(c.RateStep)
	}
	name := cmp.Or(c.ServerName, c.Server.String())
	if r.flows[name] == nil && len(r.flows) >= mostServers {
		name = otherServers
	}
	if r.flows[name] == nil {
		r.flows[name] = new([rateSteps]float64)
	}
	start, step := max(float64(c.Start), 0), float64(c.RateStep)
	// A step shorter than a connection's own would show detail that is not known.
	for r.step < step || start+step*float64(len(c.Rates)) >= r.step*rateSteps {
		r.coarsen()
	}
	bits := r.flows[name]
	for i, rate := range c.Rates {
		from := start + float64(i)*step
		at := int(from / r.step)
		within := min(float64(at+1)*r.step-from, step)
		bits[at] += float64(rate) * within
		bits[min(at+1, rateSteps-1)] += float64(rate) * (step - within)
	}
}

func (r *Report) coarsen() {
	r.step *= 2
	for _, bits := range r.flows {
		for i, n := range *bits {
			bits[i] = 0
			bits[i/2] += n
		}
	}
}

// Page is the report of the captures at some paths.
func (r *Report) Page(paths []string, s *Summary) *page.Page {
	p := &page.Page{
		Title: "Capture " + filepath.Base(paths[0]),
		Subtitle: fmt.Sprintf("%s, %s and %s over %s. Times are those at the point of capture.",
			words.Count(int(s.Packets), "packet"), words.Count(s.Connections, "connection"),
			words.CountAs(s.Deliveries, "delivery", "deliveries"), report.Span(s.Duration.Duration())),
		Sections: []page.Section{summarySection(s)},
	}
	if len(paths) > 1 {
		p.Title += fmt.Sprintf(" and %d more", len(paths)-1)
	}
	if len(r.listed) > 0 {
		p.Sections = append(p.Sections, r.viewings(s))
	}
	if len(r.flows) > 0 {
		p.Sections = append(p.Sections, r.opaqueFlows(s))
	}
	if len(s.Assumptions) > 0 {
		p.Sections = append(p.Sections, page.Section{Title: "Assumed", Blocks: []page.Block{page.List(s.Assumptions)}})
	}
	return p
}

func summarySection(s *Summary) page.Section {
	var tiles page.Tiles
	if s.Audience != nil {
		tiles = append(tiles, page.Tile{
			Label: "Viewings", Value: words.Number(s.Viewings), Note: s.BytesDelivered.String(),
		})
	}
	if s.Hits != nil {
		tiles = append(tiles, page.Tile{Label: "Byte hit ratio", Value: report.Share(s.ByteHitRatio)})
	}
	if s.Playback != nil {
		tiles = append(tiles,
			page.Tile{Label: "Startup latency", Value: times.Show(s.StartupLatency.Mean), Note: "mean"},
			page.Tile{Label: "Stalls", Value: words.Number(s.Stalls), Note: times.Show(s.StallTime) + " in all"},
			page.Tile{
				Label: "Mean bit rate", Value: s.MeanBitrate.String(),
				Note: words.CountAs(s.Switches, "switch", "switches"),
			},
			page.Tile{Label: "Linear QoE", Value: fmt.Sprintf("%.2f", s.LinearQoE)})
	}
	var blocks []page.Block
	if len(tiles) > 0 {
		blocks = append(blocks, tiles)
	}
	if len(s.Warnings) > 0 {
		blocks = append(blocks, page.Banner{Tone: page.Caution, Title: "Warnings.", Items: s.Warnings})
	}
	if len(s.Needs) > 0 {
		blocks = append(blocks, page.Text("For more, give "+strings.Join(s.Needs, "; or ")+"."))
	}
	return page.Section{Blocks: blocks}
}

func (r *Report) viewings(s *Summary) page.Section {
	var table page.Table
	for i, name := range viewingColumns {
		table.Columns = append(table.Columns, page.Column{Name: name, Numeric: i != 2 && i != len(viewingColumns)-1})
	}
	for _, v := range r.listed {
		table.Rows = append(table.Rows, page.Row(v.cells...))
	}
	section := page.Section{Title: "Viewings", Blocks: []page.Block{table}}
	if s.Viewings > len(r.drawn) && len(r.drawn) == mostDrawn || s.Viewings > mostListed {
		section.Blocks = append(section.Blocks, page.Text(fmt.Sprintf(
			"The first %d are listed, and the %d that waited longest are drawn. --json has all.",
			len(r.listed), len(r.drawn))))
	}
	slices.SortFunc(r.drawn, func(a, b *Viewing) int { return a.Number - b.Number })
	for _, v := range r.drawn {
		section.Blocks = append(section.Blocks, report.Captured(v.Drawn, len(v.Segments) > 0)...)
	}
	return section
}

func (r *Report) opaqueFlows(s *Summary) page.Section {
	totals := map[string]float64{}
	for name, bits := range r.flows {
		for _, n := range bits {
			totals[name] += n
		}
	}
	names := slices.SortedFunc(maps.Keys(totals), func(a, b string) int {
		return cmp.Or(cmp.Compare(totals[b], totals[a]), cmp.Compare(a, b))
	})
	steps := min(int(math.Ceil(float64(s.Duration)/r.step))+1, rateSteps)
	c := &chart.Chart{
		Title: "Rate to the clients, by server", Kind: chart.Areas,
		X: chart.Axis{Label: "Time since the first packet", Unit: chart.Seconds},
		Y: chart.Axis{Label: "Rate", Unit: chart.BitRate},
	}
	for i, name := range names {
		if i <= mostNamed {
			c.Series = append(c.Series, chart.Series{Name: name, Points: make([]chart.Point, steps+1)})
		}
		series := &c.Series[min(i, mostNamed)]
		if i > mostNamed {
			series.Name = otherServers
		}
		for step := range series.Points {
			series.Points[step].X = float64(step) * r.step
			series.Points[step].Y += r.flows[name][min(step, steps-1)] / r.step
		}
	}
	f := page.Chart("flows", c)
	f.Caption = fmt.Sprintf("Payload in steps of %s, under the name that the client asked for, or else the address.",
		times.Show(r.step))
	return page.Section{Title: "Encrypted and other flows", Blocks: []page.Block{
		page.Text("These connections show no request, so they have no viewings. --keylog opens those of TLS."), f,
	}}
}
