package report

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strconv"

	"testbed/analysis/internal/detail"
	"testbed/internal/drawing"
	"testbed/internal/page"
	"testbed/internal/safetext"
	"testbed/internal/userfile"
	"testbed/internal/words"
)

func (r *Run) network() page.Section {
	n := r.Detail.Network
	caption := fmt.Sprintf("%s and %s. Each arrow is one direction, "+
		"with its rate and the share of it that media took over the run. "+
		"The heavier an arrow, the higher its load among these; a pale one carried no media.",
		words.Count(n.Nodes, "node"), words.Count(n.Links, "link"))
	if len(n.Groups) < n.Nodes {
		caption += " Like nodes are drawn as one, with the rate and the mean load of one of their links."
	}
	if r.Windowed {
		caption += " Load includes the unmeasured viewings that ran, but none that the simulator stood in for."
	}
	if r.Ideal {
		caption += " The ideal network ignored the rates, so a load may exceed 100%."
	}
	table := page.Table{Title: "Each direction in figures", Folded: true, Columns: []page.Column{
		{Name: "From"}, {Name: "To"}, {Name: "Links", Numeric: true}, {Name: "Rate", Numeric: true},
		{Name: "Media", Numeric: true},
		{Name: "Load", Numeric: true}, {Name: "Busiest " + r.step(), Numeric: true},
	}}
	for _, d := range directions(n) {
		mean, peak := "", ""
		if d.Fastest > 0 {
			mean, peak = Share(d.Mean), Share(d.Peak)
		}
		table.Rows = append(table.Rows, page.Row(d.from, d.to, words.Number(d.links), showRates(d.Slowest, d.Fastest),
			d.Bytes.String(), mean, peak))
	}
	return page.Section{Title: "Topology", Blocks: []page.Block{
		page.Figure{
			Name: "topology", Title: "Rate and load of each direction", Caption: caption,
			Picture: networkPicture{drawNetwork(n), n}, Wide: true,
		}, table,
	}}
}

type direction struct {
	from, to string
	links    int
	detail.Load
}

func directions(n detail.Network) (all []direction) {
	name := func(group int) string {
		g := n.Groups[group]
		if g.Nodes > 1 {
			return fmt.Sprintf("%s (%s, …)", words.Count(g.Nodes, string(g.Role)), g.Name)
		}
		return g.Name
	}
	for _, b := range n.Bundles {
		if b.Ends[0] == b.Ends[1] {
			all = append(all, direction{name(b.Ends[0]), "each other", b.Links, b.Loads[0]})
			continue
		}
		for way, load := range b.Loads {
			all = append(all, direction{name(b.Ends[way]), name(b.Ends[1-way]), b.Links, load})
		}
	}
	return all
}

// networkPicture is the drawing with its table.
type networkPicture struct {
	*drawing.Drawing
	network detail.Network
}

func (p networkPicture) Save(dir *userfile.Dir, name string) error {
	return errors.Join(p.Drawing.Save(dir, name), dir.Write(name+".csv", p.writeCSV))
}

func (p networkPicture) writeCSV(w io.Writer) error {
	table := csv.NewWriter(w)
	_ = table.Write([]string{
		"from", "to", "links", "slowest_rate_bps", "fastest_rate_bps", "media_bytes", "mean_load", "peak_load",
	})
	for _, d := range directions(p.network) {
		ifShaped := func(value float64, format byte, digits int) string {
			if d.Fastest == 0 {
				return ""
			}
			return strconv.FormatFloat(value, format, digits, 64)
		}
		_ = table.Write([]string{
			safetext.Cell(d.from), safetext.Cell(d.to), strconv.Itoa(d.links), ifShaped(float64(d.Slowest), 'f', 0),
			ifShaped(float64(d.Fastest), 'f', 0),
			strconv.FormatInt(int64(d.Bytes), 10), ifShaped(float64(d.Mean), 'g', 6), ifShaped(float64(d.Peak), 'g', 6),
		})
	}
	table.Flush()
	return table.Error()
}
