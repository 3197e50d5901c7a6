package copacc

import (
	"fmt"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/units"
)

// live is Figure 5 at caches of 20%, with a minute for the paper's two hours.
func live() (study.Confirmation, error) {
	small := setting{
		videos: 3, proxies: 2, clients: 16, length: time.Minute, bitrate: 64 * units.Kbit,
		perMinute: 90, warmup: 20 * time.Second, measured: 20 * time.Second, primed: true,
	}.withSpace(0.2, 0.5)
	return study.Confirmation{
		Scaled: fmt.Sprintf("%d videos of %v at %v, %d proxies, %d clients and %.0f viewings a minute, "+
			"under one seed. Batches are far smaller than the paper's, so the cost is higher.",
			small.videos, small.length, small.bitrate, small.proxies, small.clients, small.perMinute),
		Notes: []string{assumed},
		Grid: sweep.Grid{
			Base: sweep.Setup{Scenario: emul.Scenario{
				Scheme: "copacc", Speed: 4, Set: map[string]string{"lead": "1s"},
			}},
			Axes: []sweep.Axis{study.Axis("delivery", "", unicast, multicast)},
			Build: func(c sweep.Cell, to *sweep.Setup) error {
				to.Set["multicast"] = fmt.Sprint(c.At["delivery"] == multicast)
				return small.onLANs(to, anyLine)
			},
			Derive: func(_ sweep.Cell, r *analysis.Results) sweep.Values { return costs(r, originHops+clientHops) },
		},
		Figure: "cost",
		Claim: func(grid string) study.Claim {
			cost := func(delivery string) measure { return costAt(grid, sweep.At{"delivery": delivery}) }
			return study.Claim{
				Text: "With caches of 20%, multicast costs less than unicast: the saving", Paper: "much less",
				Headline: true, Format: study.Percent,
				Ours: cost(multicast).SavingOn(cost(unicast)), Rule: study.Above(0.1),
			}
		},
	}, nil
}
