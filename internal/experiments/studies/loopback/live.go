package loopback

import (
	"time"

	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
	"testbed/units"
)

// live keeps the headline's share of the video at the proxy, and its arrivals in the time that a buffer holds.
func live() (study.Confirmation, error) {
	const (
		rate              = 100 * units.Kbit
		buffer, block     = 10 * time.Second, 2 * time.Second
		length            = 10 * buffer
		viewings, clients = 50, 30
	)
	build := func(c sweep.Cell, s *sweep.Setup) (err error) {
		s.Workload, err = poisson(c.Seed, 1, length, rate, viewings, number(enoughLoad)/buffer.Seconds())
		if err != nil {
			return err
		}
		connect(s, clients, topo.Direction{Rate: 5 * units.Mbit, Delay: 10 * time.Millisecond})
		if c.At["scheme"] == "prefix" {
			usePrefix(s, rate)
			return nil
		}
		// A start takes several agents' steps, each of which the speed magnifies.
		s.Speed = 7
		s.Scheme, s.ClientCache = "loopback", &units.Quota{Bytes: rate.Bytes(2 * buffer)}
		s.Set = map[string]string{"delta": buffer.String(), "block": block.String(), "buffering": "basic"}
		return nil
	}
	return study.Confirmation{
		Scaled: "50 viewings of a video of 100 s at 100 kbit/s, from a cold start, with buffers of 10 s, and one seed",
		Grid: sweep.Grid{
			Axes: []sweep.Axis{study.Axis("scheme", "scheme", "loopback", "prefix")}, Seeds: sweep.Seeds(1), Build: build,
			Base: sweep.Setup{Scenario: emul.Scenario{
				MaxBuffer: 2 * block, Speed: 15, ProxyCache: &units.Quota{Bytes: rate.Bytes(length / 5)},
			}},
		},
		Figure: "origin_load",
		Claim: func(grid string) study.Claim {
			load := func(scheme string) measure { return study.Metric(grid, "origin_load", sweep.At{"scheme": scheme}) }
			return headline(load("loopback"), load("prefix"))
		},
	}, nil
}
