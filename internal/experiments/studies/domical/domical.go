// Package domical is the study of Domical against DCOORD in a wireless home.
package domical

import (
	"cmp"
	"fmt"
	"slices"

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
	Paper: "Ghandeharizadeh, Shayandeh and Altowim, An Analysis of Two Cooperative Caching Techniques " +
		"for Streaming Media in Residential Neighborhoods",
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
	const alphas, caches, skews = "0 0.2 0.4 0.6 0.8 1", "10% 25% 50% 75%", "0.25 0.73 1"
	return layout{
		rounds: study.BySize(r, 300, 1000, paperRounds), seeds: study.BySize(r, 1, 3, 3), matrices: study.BySize(r, 4, 20, 20),
		alphas: r.List("0 0.4 1", alphas, alphas), caches: r.List("10% 50%", caches, caches),
		skews: r.List("0.25 0.73", skews, skews),
		homes: []string{usualHome, "uk-home-0.5x", slowestHome}, reserves: []string{"display", "path", "max"},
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
				s.Scheme = c.At["scheme"]
				if s.Scheme == blocks {
					s.Scheme, s.Set["block"] = domical, blockLength
				}
				c.At = sweep.At{"skew": cmp.Or(c.At["skew"], usualSkew), "cache": cmp.Or(c.At["cache"], usualCache)}
				return workloads.setUp(s, c.Number("skew"), c.Number("cache"))
			},
		}
	}
	var (
		both  = study.Axis("scheme", "", domical, dcoord)
		all   = study.Axis("scheme", "", domical, dcoord, blocks)
		alpha = sweep.Axis{Name: "set.alpha", Label: "alpha", Values: l.alphas}
		cache = study.Axis("cache", cacheLabel, l.caches...)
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
		grid("skew", both, study.Axis("skew", "", l.skews...), cache),
		grid("household", all, home, cache),
		grid("reserve", both, home, sweep.Axis{Name: "set.reserve", Label: "reserve", Values: l.reserves}),
		random,
	}
}

func derive(_ sweep.Cell, r *analysis.Results) sweep.Values {
	return sweep.Values{availability: r.SchemeFigures["distinct_clips"] / clips}
}

// saving is the share by which one scheme starts sooner than another, at a point of a grid.
func saving(grid, scheme, baseline string, at sweep.At) measure {
	of := func(scheme string) measure { return study.Metric(grid, latency, at.With("scheme", scheme)) }
	return of(scheme).SavingOn(of(baseline))
}

// gain is Domical's saving on DCOORD.
func gain(grid string, at sweep.At) measure { return saving(grid, domical, dcoord, at) }

const cacheLabel = "Total cache, as a share of the repository"

func (l layout) figures() []study.Figure {
	// savings draws a line in per cent for each value of an axis.
	savings := func(grid, scheme, baseline, x string, xs []string, axis, prefix string, values []string) []study.Curve {
		return study.Family(prefix+"%s", values, xs, func(value, at string) measure {
			return saving(grid, scheme, baseline, sweep.At{axis: value, x: at}).Over(study.Exact(0.01))
		})
	}
	households := study.Each(sweep.Seeds(l.matrices), func(seed uint64) string { return fmt.Sprint("#", seed) })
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
		More: []study.Curve{study.Along("", households, func(household string) measure {
			return func(r *sweep.Results) stats.Sample {
				gains := gain("random", nil)(r)
				if gains.Err != nil {
					return gains
				}
				return stats.Exact(100 * gains.Values[slices.Index(households, household)])
			}
		})},
	}}
}
