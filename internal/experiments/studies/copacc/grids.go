package copacc

import (
	"fmt"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
	"testbed/units"
)

// The values of axes that claims name.
const (
	unicast, multicast = "unicast", "multicast"
	together, alone    = "cooperating", "alone"
	imported           = "imported"
	anyLine            = "fibre"
)

// experiments is the study at one size.
type experiments struct {
	study.Request
	seeds []uint64
	// paper is the default setting, and large that of the paper's Section VI-C.
	paper, large setting
	// unbatched is how many viewings are measured where their rate does not matter.
	unbatched int

	totals, shares, proxyCounts, clientCounts, networks []string
}

func newExperiments(r study.Request) *experiments {
	// Fewer videos are viewed as much less often, which keeps the size of batches.
	videos := study.BySize(r, 10, 50, 100)
	e := &experiments{
		Request: r, seeds: sweep.Seeds(study.BySize(r, 1, 3, 5)), unbatched: study.BySize(r, 500, 2000, 50_000),
		paper: setting{
			videos: videos, proxies: 4, clients: 200, length: 2 * time.Hour, bitrate: 512 * units.Kbit, perMinute: 2 * float64(videos), primed: true,
			warmup: study.BySize[time.Duration](r, 30, 30, 240) * time.Minute, measured: study.BySize[time.Duration](r, 40, 40, 480) * time.Minute,
		},
		totals:       r.List("10% 20% 40%", "10% 20% 40% 60%", "5% 10% 20% 30% 40% 50% 60% 80%"),
		shares:       r.List("0% 20% 100%", "0% 20% 50% 100%", "0% 10% 20% 40% 60% 80% 100%"),
		proxyCounts:  r.List("2 10", "2 10 20", "2 5 10 15 20"),
		clientCounts: r.List("10 50", "10 50", "10 25 50"),
		networks:     r.List("TS-100", "TS-100 TS-200", "TS-100 TS-200"),
	}
	e.large = e.paper
	e.large.videos, e.large.warmup = study.BySize(r, 200, 1000, 1000), 4*time.Hour
	if r.Map != "" {
		e.networks = append(e.networks, imported)
	}
	return e
}

// grid runs on a network with no limits. Blocks and stretches are as long as can be, which changes no cost there and saves events.
func (e *experiments) grid(name string, build func(sweep.Cell, *sweep.Setup) error, axes ...sweep.Axis) sweep.Grid {
	return sweep.Grid{
		Name: name, Axes: axes, Seeds: e.seeds, Build: build,
		Base: sweep.Setup{Scenario: emul.Scenario{Scheme: "copacc", Network: "ideal", Patience: 10 * time.Hour, Set: map[string]string{
			"block": "1GB", "stretch": "3h", "lead": "0s", "heartbeat": "1h", "timeout": "3h",
		}}},
		Derive: func(_ sweep.Cell, r *analysis.Results) sweep.Values { return costs(r, originHops+clientHops) },
	}
}

func costs(r *analysis.Results, uncached float64) sweep.Values {
	return sweep.Values{"cost": hopsToSwitches(r) / uncached, "origin_cost": r.OriginLoad * originHops / uncached}
}

// run finishes a cell in the default setting. With no batches there is no steady state to wait for.
func (e *experiments) run(to *sweep.Setup, total, proxyShare float64) error {
	s := e.paper.withSpace(total, proxyShare)
	if to.Set["multicast"] == "false" || proxyShare == 0 {
		s.warmup = time.Minute
		if to.Set["cooperate"] == "false" {
			// Each proxy must see each video that it caches.
			s.warmup = 30 * time.Minute
		}
		s = s.withViewings(e.unbatched)
	}
	return s.onLANs(to, anyLine)
}

// sizes is the paper's Figures 5 and 6.
func (e *experiments) sizes() sweep.Grid {
	return e.grid("sizes", func(c sweep.Cell, to *sweep.Setup) error {
		to.Set["multicast"], to.Set["cooperate"] = fmt.Sprint(c.At["delivery"] == multicast), fmt.Sprint(c.At["proxies"] == together)
		return e.run(to, c.Number("total"), 0.5)
	}, study.Axis("delivery", "", unicast, multicast), study.Axis("proxies", "", together, alone),
		study.Axis("total", "All caches, of all videos", e.totals...))
}

// unpooled is the headline's cell, with prefixes chosen for the batches that each proxy really has.
func (e *experiments) unpooled() sweep.Grid {
	return e.grid("unpooled", func(c sweep.Cell, to *sweep.Setup) error {
		to.Set["pooled"] = "false"
		return e.run(to, c.Number("total"), 0.5)
	}, study.Axis("total", "All caches, of all videos", "20%"))
}

// proxyShare is Figure 7.
func (e *experiments) proxyShare() sweep.Grid {
	return e.grid("share", func(c sweep.Cell, to *sweep.Setup) error { return e.run(to, c.Number("total"), c.Number("share")) },
		study.Axis("total", "all caches", e.List("60%", "60%", "20% 40% 60%")...),
		study.Axis("share", "The proxies' share of all caches", e.shares...))
}

// clientSpace is Figure 8.
func (e *experiments) clientSpace() sweep.Grid {
	const proxies = 0.1
	return e.grid("clients", func(c sweep.Cell, to *sweep.Setup) error {
		total := proxies + c.Number("space")
		return e.run(to, total, proxies/total)
	}, study.Axis("space", "Clients' caches, of all videos", e.List("0% 20%", "0% 10% 20%", "0% 10% 20% 30% 40%")...))
}

// failures is Figure 9.
func (e *experiments) failures() sweep.Grid {
	return e.grid("failures", func(c sweep.Cell, to *sweep.Setup) error {
		if c.At["share"] != "100%" {
			to.Set["client_failure"] = c.At["failure"]
		}
		return e.run(to, 0.4, c.Number("share"))
	}, study.Axis("share", "proxies' share", "0%", "25%", "100%"),
		study.Axis("failure", "Chance that a client fails", e.List("0% 100%", "0% 50% 100%", "0% 25% 50% 75% 100%")...))
}

// grown is the large setting, in which each proxy and each client brings its own cache, and each client its own viewings.
func (e *experiments) grown(proxies, clientsEach int) setting {
	s := e.large
	s.proxies, s.clients = proxies, proxies*clientsEach
	s.proxySpace, s.clientSpace, s.perMinute = 0.01*float64(proxies), 0.0005*float64(s.clients), 0.01*float64(s.clients)
	return s.withViewings(e.unbatched)
}

// scale is Figure 10.
func (e *experiments) scale() sweep.Grid {
	return e.grid("scale", func(c sweep.Cell, to *sweep.Setup) error {
		to.Set["review"], to.Set["heartbeat"] = "100h", "100h"
		return e.grown(int(c.Number("proxies")), int(c.Number("clients"))).onLANs(to, anyLine)
	}, study.Axis("clients", "clients a proxy", e.clientCounts...),
		study.Axis("proxies", "Proxies", append([]string{"1"}, e.proxyCounts...)...))
}

const clientsEach = 50

func (e *experiments) backbone(name string, proxies int, seed uint64) (*topo.Topology, error) {
	spec := map[string]string{"TS-100": "transit-stub", "TS-200": "transit-stub:domains=2", imported: e.Map}[name]
	if name == imported {
		spec = withParameters(spec, "placement=random")
	}
	return irregular(spec, proxies, proxies*clientsEach, seed)
}

// topologies is Figure 12.
func (e *experiments) topologies() sweep.Grid {
	network := func(c sweep.Cell) (*topo.Topology, error) {
		return e.backbone(c.At["network"], int(c.Number("proxies")), c.Seed)
	}
	g := e.grid("topologies", func(c sweep.Cell, to *sweep.Setup) error {
		net, err := network(c)
		if err != nil {
			return err
		}
		shareLANs(net)
		to.Set["costs"], to.Set["review"], to.Set["heartbeat"] = "hops", "100h", "100h"
		return e.grown(int(c.Number("proxies")), clientsEach).apply(to, net)
	}, study.Axis("network", "", e.networks...), study.Axis("proxies", "Proxies", e.proxyCounts...))
	g.Derive = func(c sweep.Cell, r *analysis.Results) sweep.Values {
		net, err := network(c)
		if err != nil {
			return nil
		}
		return sweep.Values{"cost": hopsToSwitches(r) / (meanHops(net, net.WithRole(topo.Origin)[0]) + clientHops)}
	}
	return g
}

// overhead is Figure 11. The scheme has its defaults and measures rates, and everything counts from the election on.
func (e *experiments) overhead() sweep.Grid {
	g := e.grid("overhead", func(c sweep.Cell, to *sweep.Setup) error {
		s := e.grown(int(c.Number("proxies")), clientsEach).withViewings(study.BySize(e.Request, 20, 40, 2000))
		s.primed, s.learns = false, true
		s.warmup, s.bitrate = 0, units.Rate(c.Number("rate"))*units.Kbit
		return s.onLANs(to, anyLine)
	}, study.Axis("rate", "kbit/s", "128", "512"), study.Axis("proxies", "Proxies", e.proxyCounts...))
	g.Base.Set, g.Base.MaxBuffer = nil, 30*time.Second
	return g
}

// adsl is what the paper left open. Each of 40 homes watches half of the time, and they have three quarters of the caches.
func (e *experiments) adsl() sweep.Grid {
	g := e.grid("adsl", func(c sweep.Cell, to *sweep.Setup) error {
		s := e.paper.withSpace(0.4, 0.25)
		s.clients, s.length, s.bitrate = 40, study.BySize[time.Duration](e.Request, 1, 2, 30)*time.Minute, units.Rate(c.Number("rate"))*units.Kbit
		s.perMinute, s.warmup = 0.5*float64(s.clients)/s.length.Minutes(), 12*s.length
		return s.withViewings(study.BySize(e.Request, 100, 200, 1000)).onLANs(to, c.At["line"])
	}, study.Axis("line", "", "adsl", "fttc"),
		study.Axis("rate", "Bit rate (kbit/s)", e.List("512 2000", "512 1000 2000", "512 1000 2000 4000")...))
	g.Base.Set, g.Base.Network, g.Base.Patience = nil, "fluid", 0
	return g
}
