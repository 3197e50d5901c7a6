// Package domical is the study of Domical against DCOORD in a wireless home.
package domical

import (
	"cmp"
	"fmt"
	"maps"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/internal/fault"
	"testbed/netns/topo"
)

// Study is what 'testbed reproduce domical' runs.
var Study = study.Study{
	Name: "domical", Title: "Domical against DCOORD in a wireless home",
	Paper: "Ghandeharizadeh, Shayandeh and Altowim, An Analysis of Two Cooperative Caching Techniques " +
		"for Streaming Media in Residential Neighborhoods",
	MapUse: "a CSV matrix of six devices' measured rates, in place of our reconstruction",
	Design: design, Live: live,
}

const (
	// blocks is Domical with DBR.
	domical, dcoord, blocks = "domical", "dcoord", "blocks"
	blockLength             = "5m"

	latency, availability = "startup_latency_s.mean", "clips_available"
)

// usual is the setting of the paper's first figure, which holds wherever a grid has no such axis.
// A device waits "for an active display of a clip to end" (section 5.1), so a stream reserves its display rate.
var usual = sweep.At{
	"home": fullRates, "links": asymmetric, "skew": "0.73", "cache": "50%", "alpha": "0", "reserve": "display",
}

// layout is the values of the axes at one size.
type layout struct {
	// house names the topology that stands for the paper's household.
	house                   string
	rounds, seeds, matrices int
	alphas, caches          []string
}

func layoutOf(r study.Request) layout {
	const alphas, caches = "0 0.2 0.4 0.6 0.8 1", "10% 25% 50% 75%"
	return layout{
		house:  cmp.Or(r.Map, reconstruction),
		rounds: study.BySize(r, 300, 1000, paperRounds), seeds: study.BySize(r, 1, 3, 3),
		matrices: study.BySize(r, 3, 10, 20),
		alphas:   r.List("0 0.4 1", alphas, alphas), caches: r.List("10% 75%", caches, caches),
	}
}

func design(r study.Request) (study.Design, error) {
	l := layoutOf(r)
	house, err := topo.Load(l.house, topo.Options{})
	if err != nil {
		return study.Design{}, err
	}
	if n := len(house.WithRole(topo.Client)); n != devices || len(wireless(house)) == 0 {
		return study.Design{}, fault.Inputf("--map: the study needs %d devices with links between them, and %s has %d "+
			"devices and %d such links: give a CSV matrix of their rates", devices, l.house, n, len(wireless(house)))
	}
	d := study.Design{Grids: l.grids(), Figures: l.figures(), Claims: l.claims(), Notes: []string{
		"Startup latency is the time until a clip's first byte reaches the player: the wait for admission, " +
			"and for any prefetch that a stream below its bit rate needs. A local hit has none.",
		"A viewing is one stream of a whole clip. A round begins on an idle network, with the devices a second apart.",
		"Cache size is that of all six devices, as a share of the repository. Availability is the share of the 864 " +
			"clips that can be had without the origin after the last round.",
		"Unless a figure varies them: cache 50%, skew 0.73, alpha 0, reserve=display. Blocks last " + blockLength + ".",
	}}
	if r.Map == "" {
		d.Notes = append(d.Notes, "The paper does not print its household's rates, and ours are a reconstruction. "+
			"Where no stream waits on ours, a claim about latency needs the measured ones: give them with --map.")
	}
	if l.rounds < paperRounds {
		d.Scaled = fmt.Sprintf("%d rounds in place of 10,000, on all 864 clips, so the warm start weighs more", l.rounds)
	}
	if r.Size == study.Quick {
		d.Scaled += "; one seed, and fewer points"
	}
	return d, nil
}

// setting is a cell's value on every axis that the study has.
func setting(c sweep.Cell) sweep.Cell {
	at := maps.Clone(usual)
	maps.Copy(at, c.At)
	return sweep.Cell{At: at, Seed: c.Seed}
}

// build sets a cell up. Defaults are spelt out, so that a point which several grids have is run once.
func build(house string, workloads *rounds, c sweep.Cell, s *sweep.Setup) (err error) {
	c = setting(c)
	s.Scheme, s.Set = c.At["scheme"], map[string]string{"alpha": c.At["alpha"], "reserve": c.At["reserve"]}
	if s.Scheme == blocks {
		s.Scheme, s.Set["block"] = domical, blockLength
	}
	s.Net, err = household(house, scales[c.At["home"]], c.At["links"])
	if err != nil {
		return err
	}
	return workloads.setUp(s, c.Number("skew"), c.Number("cache"))
}

func (l layout) grids() []sweep.Grid {
	workloads := &rounds{count: l.rounds}
	grid := func(name string, axes ...sweep.Axis) sweep.Grid {
		return sweep.Grid{
			Name: name, Axes: axes, Seeds: sweep.Seeds(l.seeds),
			// As in the paper's simulator, a stream gets just what it has reserved, and messages take no time.
			Base:  sweep.Setup{Scenario: emul.Scenario{Network: "ideal"}},
			Build: func(c sweep.Cell, s *sweep.Setup) error { return build(l.house, workloads, c, s) },
		}
	}
	var (
		both    = study.Axis("scheme", "", domical, dcoord)
		alpha   = study.Axis("alpha", "", l.alphas...)
		cache   = study.Axis("cache", cacheLabel, l.caches...)
		ends    = study.Axis("home", "link rates", fullRates, quarterRates)
		quarter = study.Axis("home", "link rates", quarterRates)
		links   = study.Axis("links", "", asymmetric, symmetric, equal)
	)
	stock := grid("stock", both, alpha)
	stock.Build = func(c sweep.Cell, s *sweep.Setup) error {
		if err := build(l.house, workloads, c, s); err != nil {
			return err
		}
		takeStock(s)
		return nil
	}
	stock.Derive = func(_ sweep.Cell, r *analysis.Results) sweep.Values {
		return sweep.Values{availability: 1 - r.DelayedStartRatio}
	}
	random := grid("random", both, quarter)
	random.Seeds = sweep.Seeds(l.matrices)
	random.Build = func(c sweep.Cell, s *sweep.Setup) (err error) {
		if err = build(l.house, workloads, c, s); err != nil {
			return err
		}
		s.Net, err = randomHousehold(c.Seed, scales[c.At["home"]])
		return err
	}
	return []sweep.Grid{
		grid("alpha", both, ends, alpha),
		stock,
		grid("skew", both, ends, study.Axis("skew", "", nearlyUniform), cache),
		grid("household", study.Axis("scheme", "", domical, dcoord, blocks),
			study.Axis("home", "link rates", fullRates, halfRates, quarterRates), cache),
		grid("links", both, quarter, links),
		grid("paths", both, study.Axis("reserve", "", "path"), links),
		random,
	}
}
