package prop

import (
	"time"

	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// The three systems of section 4, as places on the axes of the proxy's cache and of the peers'.
const proxyAlone, peersAlone, together = "proxy alone", "p2p", "PROP"

var systems = map[string]sweep.At{
	proxyAlone: {"proxy": "10%", "peers": noPeers},
	peersAlone: {"proxy": noProxy, "peers": "100%"},
	together:   {"proxy": "10%", "peers": "100%"},
}

func live() (study.Confirmation, error) {
	g, err := traces.Preset("prop-part")
	if err != nil {
		return study.Confirmation{}, err
	}
	g.Clients, g.Objects, g.Viewings, g.Duration = 12, 12, 480, 12*time.Minute
	g.Lengths = []traces.LengthRange{{Min: 12 * time.Second, Max: 30 * time.Second}}
	trace, err := traces.Generate(g)
	if err != nil {
		return study.Confirmation{}, err
	}
	base := papersSetting("")
	base.From, base.For = 11*time.Minute, 50*time.Second
	// The segments, the buffer and the scheme's periods shrink with the videos.
	base.Segment, base.MaxBuffer = emul.Segment(syntheticSegment/10), 4*time.Second
	base.Set["check"], base.Set["spell"] = "1m", "3m"
	// A host cannot speed up a fast and short line.
	line := topo.Direction{Rate: 5 * units.Mbit, Delay: 10 * time.Millisecond}
	return study.Confirmation{
		Scaled: "PART with 12 peers on lines of 5 Mbit/s, 12 videos of 12 to 30 s in segments of 50 kB, and " +
			"480 viewings in 12 minutes, of which 50 s are replayed; a proxy of 10%, peers of 100% in all, one seed",
		Grid: sweep.Grid{
			Base: base, Axes: []sweep.Axis{study.Axis("system", "system", proxyAlone, peersAlone, together)},
			Build: func(c sweep.Cell, s *sweep.Setup) error {
				equip(s, trace, line, sweep.Cell{At: systems[c.At["system"]]})
				return nil
			},
		},
		Figure: hits,
		Claim: func(grid string) study.Claim {
			of := func(system string) measure { return study.Metric(grid, hits, sweep.At{"system": system}) }
			return headline(of(together).Minus(study.Greatest(of(proxyAlone), of(peersAlone))))
		},
	}, nil
}
