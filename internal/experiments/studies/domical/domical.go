// Package domical is the study of Domical against DCOORD in a wireless home.
package domical

import (
	"cmp"
	"fmt"
	"strconv"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
)

// Study is what 'testbed reproduce domical' runs.
var Study = study.Study{
	Name: "domical", Title: "Domical against DCOORD in a wireless home",
	Paper:  "Ghandeharizadeh, Shayandeh and Altowim, An Analysis of Two Cooperative Caching Techniques for Streaming Media in Residential Neighborhoods",
	Design: design,
}

const (
	// The setting of the paper's first figure, which holds wherever a grid has no such axis.
	usualSkew, usualCache, usualHome = "0.73", "50%", "uk-home"
	slowestHome                      = "uk-home-0.25x"

	// blocks is Domical with DBR.
	domical, dcoord, blocks = "domical", "dcoord", "blocks"
	blockLength             = "5m"

	latency, availability = "startup_latency_s.mean", "clips_available"
)

// layout is the values of the axes at one size.
type layout struct {
	rounds, seeds, matrices int
	alphas, caches, skews   []string
	homes, reserves         []string
}

func layoutOf(r study.Request) layout {
	alphas, caches := []string{"0", "0.2", "0.4", "0.6", "0.8", "1"}, []string{"10%", "25%", usualCache, "75%"}
	return layout{
		rounds: study.BySize(r, 300, 1000, paperRounds), seeds: study.BySize(r, 1, 3, 3), matrices: study.BySize(r, 4, 20, 20),
		alphas: study.BySize(r, []string{"0", "0.4", "1"}, alphas, alphas),
		caches: study.BySize(r, []string{"10%", usualCache}, caches, caches),
		skews:  study.BySize(r, []string{"0.25", usualSkew}, []string{"0.25", usualSkew, "1"}, []string{"0.25", usualSkew, "1"}),
		homes:  []string{usualHome, "uk-home-0.5x", slowestHome}, reserves: []string{"display", "path", "max"},
	}
}

func design(r study.Request) (study.Design, error) {
	l := layoutOf(r)
	d := study.Design{Grids: l.grids(), Figures: l.figures(), Claims: l.claims(), Notes: []string{
		"The paper does not print its household's rates. Ours are a reconstruction, so the gain is also shown on random households that keep the known facts.",
		"Every run is simulated. A viewing is one stream of a whole clip, and a round begins on an idle network with the devices a second apart.",
		"Cache size is that of all six devices, as a share of the repository. Availability is the share of the 864 clips that some device holds whole at the end.",
		"Unless a figure varies them: uk-home, cache 50%, skew 0.73, alpha 0, reserve=path. Blocks last " + blockLength + ".",
	}}
	if l.rounds < paperRounds {
		d.Scaled = fmt.Sprintf("%d rounds in place of 10,000, on all 864 clips, so the warm start weighs more", l.rounds)
	}
	if r.Size == study.Quick {
		d.Scaled += fmt.Sprintf("; one seed, fewer points, and %d random households in place of 20", l.matrices)
	}
	return d, nil
}

func (l layout) grids() []sweep.Grid {
	workloads := &rounds{count: l.rounds}
	grid := func(name string, axes ...sweep.Axis) sweep.Grid {
		return sweep.Grid{
			Name: name, Axes: axes, Seeds: sweep.Seeds(l.seeds), Derive: derive,
			// Defaults are spelt out so that a point which several grids have is run once.
			Base: sweep.Setup{Scenario: emul.Scenario{Topology: usualHome, Set: map[string]string{"alpha": "0", "reserve": "path"}}},
			Build: func(c sweep.Cell, s *sweep.Setup) error {
				if s.Scheme = c.At["scheme"]; s.Scheme == blocks {
					s.Scheme, s.Set["block"] = domical, blockLength
				}
				c.At = sweep.At{"skew": cmp.Or(c.At["skew"], usualSkew), "cache": cmp.Or(c.At["cache"], usualCache)}
				return workloads.setUp(s, c.Number("skew"), c.Number("cache"))
			},
		}
	}
	var (
		both  = sweep.Axis{Name: "scheme", Values: []string{domical, dcoord}, Own: true}
		all   = sweep.Axis{Name: "scheme", Values: []string{domical, dcoord, blocks}, Own: true}
		alpha = sweep.Axis{Name: "set.alpha", Label: "alpha", Values: l.alphas}
		cache = sweep.Axis{Name: "cache", Label: cacheLabel, Values: l.caches, Own: true}
		home  = sweep.Axis{Name: "topology", Label: "Household", Values: l.homes}
	)
	on := func(household func(seed uint64) (*topo.Topology, error), g sweep.Grid) sweep.Grid {
		build := g.Build
		g.Build = func(c sweep.Cell, s *sweep.Setup) (err error) {
			if s.Net, err = household(c.Seed); err != nil {
				return err
			}
			return build(c, s)
		}
		return g
	}
	random := on(randomHousehold, grid("random", both))
	random.Seeds = sweep.Seeds(l.matrices)
	return []sweep.Grid{
		grid("alpha", both, alpha),
		on(ownLines, grid("lines", both, alpha)),
		grid("skew", both, sweep.Axis{Name: "skew", Values: l.skews, Own: true}, cache),
		grid("household", all, home, cache),
		grid("reserve", both, home, sweep.Axis{Name: "set.reserve", Label: "reserve", Values: l.reserves}),
		random,
	}
}

func derive(_ sweep.Cell, r *analysis.Results) sweep.Values {
	return sweep.Values{availability: r.SchemeFigures["distinct_clips"] / clips}
}

// saving is the share by which one scheme starts sooner than another, at a point of a grid.
func saving(r *sweep.Results, grid, scheme, baseline string, at sweep.At) stats.Sample {
	return r.Sample(grid, latency, at.With("scheme", scheme)).SavingOn(r.Sample(grid, latency, at.With("scheme", baseline)))
}

// gain is Domical's saving on DCOORD.
func gain(r *sweep.Results, grid string, at sweep.At) stats.Sample {
	return saving(r, grid, domical, dcoord, at)
}

const cacheLabel = "Total cache, as a share of the repository"

func (l layout) figures() []study.Figure {
	// savings draws a line in per cent for each value of an axis.
	savings := func(grid, scheme, baseline, x string, xs []string, axis, prefix string, values []string) func(*sweep.Results) []study.Line {
		return func(r *sweep.Results) (lines []study.Line) {
			for _, value := range values {
				lines = append(lines, study.Along(prefix+value, xs, func(at string) stats.Sample {
					return saving(r, grid, scheme, baseline, sweep.At{axis: value, x: at}).Over(stats.Exact(0.01))
				}))
			}
			return lines
		}
	}
	const gainLabel = "Startup latency saved on DCOORD (%)"
	return []study.Figure{{
		Name: "latency", Title: "Startup latency against alpha (the paper's figure 1a)", Grid: "alpha", X: "set.alpha", Metric: latency,
	}, {
		Name: "availability", Title: "Availability against alpha (figure 1b)", Grid: "alpha", X: "set.alpha", Metric: availability,
		YLabel: "Share of the clips that are in the home",
	}, {
		Name: "misses", Title: "Viewings that begin at the origin, against alpha", Grid: "alpha", X: "set.alpha", Metric: "delayed_start_ratio",
	}, {
		Name: "lines", Title: "Startup latency against alpha if each device had its own line to the origin", Grid: "lines", X: "set.alpha", Metric: latency,
	}, {
		Name: "skew", Title: "Domical's gain by cache size and skew (figure 2a)", XLabel: cacheLabel, YLabel: gainLabel,
		More: savings("skew", domical, dcoord, "cache", l.caches, "skew", "skew ", l.skews),
	}, {
		Name: "households", Title: "Domical's gain by cache size and household (figure 2b)", XLabel: cacheLabel, YLabel: gainLabel,
		More: savings("household", domical, dcoord, "cache", l.caches, "topology", "", l.homes),
	}, {
		Name: "blocks", Title: "Blocks against clips under Domical (figure 3)", XLabel: cacheLabel, YLabel: "Startup latency saved on clips (%)",
		More: savings("household", blocks, domical, "cache", l.caches, "topology", "", l.homes),
	}, {
		Name: "reserve", Title: "Domical's gain under each reading of what a stream reserves", XLabel: "Household", YLabel: gainLabel,
		More: savings("reserve", domical, dcoord, "topology", l.homes, "set.reserve", "reserve=", l.reserves),
	}, {
		Name: "random", Title: "Domical's gain on random households", XLabel: "Household", YLabel: gainLabel,
		More: func(r *sweep.Results) []study.Line {
			var line study.Line
			for i, value := range gain(r, "random", nil).Values {
				line.Points = append(line.Points, study.Point{X: "#" + strconv.Itoa(i+1), Y: stats.Exact(100 * value)})
			}
			return []study.Line{line}
		},
	}}
}
