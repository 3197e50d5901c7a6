package advise

import (
	"fmt"
	"slices"

	"testbed/analysis"
	"testbed/internal/chart"
	"testbed/internal/page"
	"testbed/internal/words"
)

func ratio(value float64) string { return fmt.Sprintf("%.3f", value) }

func (a *Advice) sizeHeading() string {
	if a.Proxies > 1 {
		return "each cache"
	}
	return "cache"
}

func (p *Point) sizeLabel() string {
	if !p.Filled {
		return p.CacheBytes.String() + " (never full)"
	}
	return p.CacheBytes.String()
}

// RatioRows is the table of byte hit ratios, with its headings. A star marks the recommendation.
func (a *Advice) RatioRows() [][]string {
	rows := [][]string{append([]string{a.sizeHeading()}, a.curveNames()...)}
	for _, p := range a.curve(optimal) {
		rows = append(rows, []string{p.sizeLabel()})
	}
	for i, p := range a.Curves {
		cell := ratio(p.ByteHitRatio)
		if p.Policy == a.Recommendation.Policy && p.CacheBytes == a.Recommendation.CacheBytes {
			cell += "*"
		}
		row := &rows[1+i%len(a.sizes)]
		*row = append(*row, cell)
	}
	return rows
}

// OriginRows is the table of what the origin sends under a policy, with its headings.
func (a *Advice) OriginRows(policy string) [][]string {
	rows := [][]string{{a.sizeHeading(), "hit ratio", "origin bytes", "95th percentile", "peak", "first requests"}}
	if a.NoCache.MonthlyCost != nil {
		rows[0] = append(rows[0], "cost a month")
	}
	add := func(label string, p Point) {
		row := []string{
			label, ratio(p.ByteHitRatio), p.OriginBytes.String(), p.OriginP95.String(), p.OriginPeak.String(),
			percent(p.FirstRequestShare),
		}
		if p.MonthlyCost != nil {
			row = append(row, p.cost())
		}
		rows = append(rows, row)
	}
	add("none", a.NoCache)
	for _, p := range a.curve(policy) {
		add(p.sizeLabel(), p)
	}
	add("infinite", a.Infinite)
	return rows
}

// LeadingPolicy is the recommended one, or the first if no cache is recommended.
func (a *Advice) LeadingPolicy() string {
	if slices.Contains(a.policies, a.Recommendation.Policy) {
		return a.Recommendation.Policy
	}
	return a.policies[0]
}

// CheckRows sets the packets' byte hit ratio beside the simulator's and the curve's.
func (a *Advice) CheckRows() [][]string {
	rows := [][]string{{"", "viewings", "byte hit ratio"}}
	add := func(label string, f *analysis.Figures) {
		if f != nil {
			rows = append(rows, []string{label, words.Number(f.Viewings), ratio(f.ByteHitRatio)})
		}
	}
	if a.Check.Simulated {
		add("simulated, for want of packets", &a.Check.Figures)
	} else {
		add("from packets", &a.Check.Figures)
	}
	add("simulated, the same viewings", a.Check.WindowSimulated)
	add("simulated, the whole trace", a.Check.WholeTrace)
	curve := analysis.Figures{Viewings: a.Viewings, ByteHitRatio: a.Recommendation.ByteHitRatio}
	add("the curve, on an ideal network", &curve)
	return rows
}

func table(rows [][]string) (t page.Table) {
	for i, name := range rows[0] {
		t.Columns = append(t.Columns, page.Column{Name: name, Numeric: i > 0})
	}
	for _, row := range rows[1:] {
		t.Rows = append(t.Rows, page.Row(row...))
	}
	return t
}

// series draws a figure of some points against their size.
func series(name string, points []Point, figure func(Point) float64) chart.Series {
	s := chart.Series{Name: name}
	for _, p := range points {
		s.Points = append(s.Points, chart.Point{X: float64(p.CacheBytes), Y: figure(p)})
	}
	return s
}

func (a *Advice) chart(title string, y chart.Axis, lines ...chart.Series) *chart.Chart {
	x := chart.Axis{Label: "Size of " + a.sizeHeading(), Unit: chart.Bytes, Log: true}
	return &chart.Chart{Title: title, X: x, Y: y, Series: lines}
}

func (a *Advice) curvesSection() page.Section {
	hits := a.chart("Byte hit ratio against size", chart.Axis{Label: "Byte hit ratio", Unit: chart.Share})
	for _, name := range a.curveNames() {
		hits.Series = append(hits.Series, series(name, a.curve(name), func(p Point) float64 { return p.ByteHitRatio }))
	}
	infinite := func(Point) float64 { return a.Infinite.ByteHitRatio }
	hits.Series = append(hits.Series, series("infinite", a.curve(optimal), infinite))
	figure := page.Chart("byte-hit-ratio", hits)
	figure.Caption = "The optimum knows every request in advance, and no policy can be above it."

	policy := a.LeadingPolicy()
	rates := a.chart("The origin's rate with "+policy, chart.Axis{Label: "Rate from the origin", Unit: chart.BitRate},
		series("95th percentile", a.curve(policy), func(p Point) float64 { return float64(p.OriginP95) }),
		series("peak", a.curve(policy), func(p Point) float64 { return float64(p.OriginPeak) }))
	blocks := []page.Block{figure, page.Chart("origin-rate", rates)}
	if a.NoCache.MonthlyCost != nil {
		blocks = append(blocks, page.Chart("cost", a.chart("Cost with "+policy, chart.Axis{Label: "Cost a month"},
			series("", a.curve(policy), func(p Point) float64 { return *p.MonthlyCost }))))
	}
	ratios := table(a.RatioRows())
	ratios.Title = "Byte hit ratios (* is recommended)"
	return page.Section{Title: "Curves", Blocks: append(blocks, ratios)}
}

func (a *Advice) originSection() page.Section {
	s := page.Section{Title: "The origin"}
	lead := a.LeadingPolicy()
	others := slices.DeleteFunc(slices.Clone(a.policies), func(name string) bool { return name == lead })
	for _, name := range append([]string{lead}, others...) {
		t := table(a.OriginRows(name))
		t.Title, t.Folded = "With "+name, name != lead
		s.Blocks = append(s.Blocks, t)
	}
	return s
}

func (a *Advice) checkSection() page.Section {
	s := page.Section{Title: "Check from packets"}
	if a.Check == nil {
		const command = "testbed replay --scenario " + scenarioFile
		s.Blocks = []page.Block{page.Text("None was made. This makes one:"), page.Code(command)}
		return s
	}
	verdict := page.Banner{Tone: page.Good, Title: "The run is valid", Text: a.Check.Emulated, Items: a.Check.Warnings}
	if !a.Check.Valid {
		verdict.Tone, verdict.Title = page.Bad, "The run is not valid"
	}
	t := table(a.CheckRows())
	t.Rows[0][0].Link = checkFolder + "/" + page.File
	s.Blocks = []page.Block{verdict, t}
	return s
}

func (a *Advice) page() *page.Page {
	r := &a.Recommendation
	verdict := page.Banner{Tone: page.Good, Title: "Recommendation", Text: r.Sentence, Items: a.Warnings}
	if len(a.Warnings) > 0 || r.TargetMet != nil && !*r.TargetMet {
		verdict.Tone = page.Caution
	}
	tiles := page.Tiles{
		{Label: "Size of " + a.sizeHeading(), Value: r.CacheBytes.String(), Note: r.Policy},
		{Label: "Byte hit ratio", Value: percent(r.ByteHitRatio), Note: "at best: " + percent(a.Infinite.ByteHitRatio)},
		{Label: "From the origin", Value: r.OriginBytes.String(), Note: "no cache: " + a.NoCache.OriginBytes.String()},
		{Label: "95th percentile", Value: r.OriginP95.String(), Note: "no cache: " + a.NoCache.OriginP95.String()},
	}
	sections := []page.Section{
		{Blocks: []page.Block{verdict, tiles, page.List(a.Notes)}},
		a.curvesSection(), a.originSection(), a.checkSection(),
	}
	configuration := page.Section{Title: "Configuration"}
	for _, p := range programs {
		configuration.Blocks = append(configuration.Blocks, page.Text(p.file), page.Code(a.Configuration[p.name]))
	}
	if len(a.Configuration) > 0 {
		sections = append(sections, configuration)
	}
	facts := page.Facts{{Name: "Command", Value: a.options.Command, Code: true}, {Name: "Version", Value: a.Version}}
	assumed := []page.Block{page.List(a.Assumptions), facts}
	sections = append(sections, page.Section{Title: "Assumptions", Blocks: assumed})
	return &page.Page{Title: "Cache advice", Subtitle: words.Count(a.Viewings, "viewing"), Sections: sections}
}
