package analysis

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/report"
	"testbed/analysis/internal/times"
	"testbed/internal/page"
	"testbed/internal/words"
	"testbed/units"
)

func (r *reportedRun) subtitle() string {
	text := words.Count(r.Viewings, "viewing")
	if w := r.Window; w != nil {
		text += fmt.Sprintf(" from %s to %s of the trace", report.Moment(w.From.Duration()),
			report.Moment(w.To.Duration()))
	}
	if r.ABR != "" && r.ABR != "log" {
		text += " with the rule " + r.ABR
	}
	if r.Player != "" {
		text += " with " + r.Player
	}
	if r.Simulated {
		return text + ", simulated."
	}
	return text + ", measured from packets. All times are in trace time."
}

func (r *reportedRun) summary() page.Section {
	blocks := []page.Block{r.verdict(), r.headlines()}
	if r.Emulated != "" {
		blocks = append(blocks, page.Text(r.Emulated))
	}
	if w := r.WindowSimulated; w != nil {
		blocks = append(blocks, page.Text(fmt.Sprintf(
			"For the same viewings, the simulator gives a byte hit ratio of %s and a mean startup latency of %s.",
			report.Share(w.ByteHitRatio), times.Show(w.StartupLatency.Mean))))
	}
	if w := r.WholeTrace; w != nil {
		blocks = append(blocks, page.Text(fmt.Sprintf(
			"The whole trace, simulated, has %s, a byte hit ratio of %s and a mean startup latency of %s.",
			words.Count(w.Viewings, "viewing"), report.Share(w.ByteHitRatio), times.Show(w.StartupLatency.Mean))))
	}
	if logged := r.LoggedByteHitRatio; logged != nil {
		blocks = append(blocks, page.Text("The log's own cache recorded a byte hit ratio of "+report.Share(*logged)+"."))
	}
	if r.UnplayedBytes > 0 {
		blocks = append(blocks, page.Text(fmt.Sprintf(
			"Caches fetched at least %v that was never played. The byte hit ratio pays for that.", r.UnplayedBytes)))
	}
	if r.Stalls > 0 && r.ABR == "log" {
		blocks = append(blocks, page.Text("These players keep to the logged bit rates, where a real one would switch down. "+
			"“--abr dynamic” lets them adapt."))
	}
	if r.detail == nil {
		blocks = append(blocks, page.Banner{
			Tone: page.Caution, Title: "No charts.",
			Text: "The folder has lost its " + detail.File + ": run the scenario again to get them.",
		})
	}
	if len(r.Evidence) > 0 {
		blocks = append(blocks, r.evidence())
	}
	return page.Section{Blocks: blocks}
}

func (r *reportedRun) verdict() page.Banner {
	passed := 0
	for _, check := range r.Evidence {
		if check.Passed {
			passed++
		}
	}
	b := page.Banner{
		Tone: page.Good, Title: "Valid.", Text: fmt.Sprintf("%d of %d checks passed.", passed, len(r.Evidence)),
		Items: r.Warnings,
	}
	switch {
	case r.Simulated && !r.Valid:
		b.Tone, b.Title, b.Text = page.Bad, "Simulated only.",
			"The live run did not finish, so no packets confirm these figures."
	case r.Partial:
		b.Tone, b.Title, b.Text = page.Bad, "Partial, not valid.", b.Text+" The run was interrupted."
	case !r.Valid:
		b.Tone, b.Title, b.Text = page.Bad, "Not valid.", b.Text+" Do not rely on these figures."
	case r.Simulated && r.ideal():
		b.Tone, b.Title, b.Text = "", "Simulated.",
			"The network was ideal: every transfer took no time, so only the byte counts mean anything."
	case r.Simulated:
		b.Tone, b.Title, b.Text = "", "Simulated.", "These figures are from a model of the network, "+
			"not from packets. “testbed validate” checks it against a live run."
	}
	if r.Valid && len(r.Warnings) > 0 {
		b.Tone = page.Caution
	}
	return b
}

func (r *reportedRun) ideal() bool { return r.Network == "ideal" }

func (r *reportedRun) headlines() page.Tiles {
	viewings := page.Tile{
		Label: "Viewings", Value: words.Number(r.Viewings), Note: words.Number(r.FailedViewings) + " failed",
	}
	if r.AbandonedViewings > 0 {
		viewings.Note += ", " + words.Number(r.AbandonedViewings) + " abandoned"
	}
	if r.FailedViewings > 0 {
		viewings.Tone = page.Bad
	}
	s := r.StartupLatency
	tiles := page.Tiles{
		{Label: "Mean startup latency", Value: times.Show(s.Mean), Note: "p95: " + times.Show(s.P95)},
		{
			Label: "Byte hit ratio", Value: report.Share(r.ByteHitRatio),
			Note: "infinite cache: " + report.Share(r.ByteHitBound),
		},
		{Label: "From the origin", Value: r.OriginBytes.String(), Note: r.BytesDelivered.String() + " delivered"},
		{Label: "Late byte ratio", Value: report.Share(r.LateByteRatio), Note: "missed their deadline"},
		{Label: "Stalls", Value: words.Number(r.Stalls), Note: report.Span(r.StallTime.Duration()) + " in all"},
		viewings,
	}
	if tiers := r.ByteHitByTier; len(tiers) > 1 {
		above := strings.Join(convert(tiers[1:], report.Share), ", then ")
		tiles = append(tiles, page.Tile{Label: "Hits at the edges", Value: report.Share(tiers[0]), Note: "at parents: " + above})
	}
	if r.Switches > 0 {
		rate, unit, _ := strings.Cut(r.MeanBitrate.String(), " ")
		tiles = append(tiles,
			page.Tile{Label: "Mean bit rate", Value: rate, Note: unit + "; " + words.CountAs(r.Switches, "switch", "switches")},
			page.Tile{Label: "Rebuffer ratio", Value: report.Share(r.RebufferRatio), Note: "of the time watched"},
			page.Tile{Label: "Linear QoE", Value: fmt.Sprintf("%.2f", r.LinearQoE), Note: "for a segment"})
	}
	if d := r.LiveDelay; d != nil {
		tiles = append(tiles, page.Tile{Label: "Behind live", Value: times.Show(d.Mean), Note: "p95: " + times.Show(d.P95)})
	}
	return tiles
}

func (r *reportedRun) evidence() page.Table {
	t := page.Table{
		Title: "The checks behind the verdict", Folded: r.Valid,
		Columns: []page.Column{
			{Name: "Check"}, {Name: "Measured", Numeric: true}, {Name: "Limit", Numeric: true}, {Name: "Result"},
		},
	}
	for _, check := range r.Evidence {
		result := page.Cell{Text: "passed", Tone: page.Good}
		if !check.Passed {
			result = page.Cell{Text: "failed", Tone: page.Bad, Strong: true}
		}
		t.Rows = append(t.Rows,
			append(page.Row(check.Name, showIn(check.Unit, check.Measured), showIn(check.Unit, check.Limit)), result))
	}
	return t
}

func showIn(unit string, value float64) string {
	switch unit {
	case "s":
		return times.Show(value)
	case "share":
		return report.Share(value)
	case "bytes":
		return units.Bytes(value).String()
	}
	return Metric{Unit: "count"}.Format(value)
}

func (r *reportedRun) allFigures() page.Section {
	t := page.Table{Columns: []page.Column{{Name: "Figure"}, {Name: "This run", Numeric: true}}}
	columns := []*Figures{&r.Figures}
	add := func(name string, figures *Figures) {
		if figures != nil {
			t.Columns, columns = append(t.Columns, page.Column{Name: name, Numeric: true}), append(columns, figures)
		}
	}
	add("Same viewings, simulated", r.WindowSimulated)
	add("Whole trace, simulated", r.WholeTrace)
	for _, m := range metrics {
		if _, has := m.Of(&r.Figures); !has {
			continue
		}
		row := page.Row(m.Label)
		for _, figures := range columns {
			row = append(row, page.Cell{Text: m.Show(figures)})
		}
		t.Rows = append(t.Rows, row)
	}
	s := page.Section{Title: "All figures", Blocks: []page.Block{t}}
	if len(r.SchemeFigures) > 0 {
		own := page.Table{Title: "What the scheme's agents reported of themselves", Columns: t.Columns[:2]}
		for _, name := range slices.Sorted(maps.Keys(r.SchemeFigures)) {
			own.Rows = append(own.Rows, page.Row(name, strconv.FormatFloat(r.SchemeFigures[name], 'g', 12, 64)))
		}
		s.Blocks = append(s.Blocks, own)
	}
	return s
}

func (r *reportedRun) provenance() page.Section {
	notes := page.List(slices.Clone(r.Assumptions))
	for _, reason := range slices.Sorted(maps.Keys(r.Skipped)) {
		notes = append(notes, fmt.Sprintf("Skipped %s of the log: %s.", words.Count(r.Skipped[reason], "line"), reason))
	}
	engine, host := fmt.Sprintf("simulator, %s network", r.Network), "any: a simulation does not depend on it"
	if !r.Simulated {
		links := strings.Join(r.LinkEmulators, ", ")
		engine, host = fmt.Sprintf("live at speed %v; TCP %s; links: %s", r.Speed, r.CongestionControl, links), r.Host
	}
	return page.Section{Title: "Scenario", Blocks: []page.Block{notes, page.Code(r.scenario), page.Facts{
		{Name: "Engine", Value: engine},
		{Name: "Version", Value: "testbed " + r.Version},
		{Name: "Host", Value: host},
		{Name: "Seed", Value: strconv.FormatUint(r.Seed, 10)},
	}}}
}
