package prop

import (
	"time"

	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/traces"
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
	g.Clients, g.Objects, g.Viewings, g.Duration = 12, 12, 480, 2*time.Hour
	g.Lengths = []traces.LengthRange{{Min: 2 * time.Minute, Max: 5 * time.Minute}}
	trace, err := traces.Generate(g)
	if err != nil {
		return study.Confirmation{}, err
	}
	base := papersSetting("")
	base.From, base.For, base.Segment = 110*time.Minute, 10*time.Minute, emul.Segment(syntheticSegment)
	return study.Confirmation{
		Scaled: "PART with 12 peers, 12 videos of 2 to 5 minutes and 480 viewings in two hours, " +
			"of which the last ten minutes are replayed; a proxy of 10%, peers of 100% in all, and one seed",
		Grid: sweep.Grid{
			Base: base, Axes: []sweep.Axis{study.Axis("system", "system", proxyAlone, peersAlone, together)},
			Build: func(c sweep.Cell, s *sweep.Setup) error {
				equip(s, trace, sweep.Cell{At: systems[c.At["system"]]})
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
