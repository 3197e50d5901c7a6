// Package live is the live engine's controller: it builds the network, starts
// the captures and the agents, keeps the time, and writes down what happened.
package live

import (
	"time"

	"testbed/emul/internal/plan"
	"testbed/netns"
	"testbed/netns/topo"
	"testbed/units"
)

// The folders that a run fills.
const (
	CapturesFolder = "captures"
	LogsFolder     = "logs"
)

// Options is what a live run needs besides its plan.
type Options struct {
	netns.Options
	// Compress writes the captures in gzip.
	Compress bool
	// NodesPerProcess is the most clients that share a process. Zero chooses it from the cores.
	NodesPerProcess int
	// MostStored bounds what the external caches come to hold together. It is zero if that is not known.
	MostStored units.Bytes
	// Expected, if not nil, says what share of the run's wall time should have passed by a trace time.
	Expected func(now time.Duration) units.Share
	// Progress, if not nil, is called a few times a second.
	Progress func(ended, total int, now time.Duration)
}

// QuietPeriod is the wall time for which a run's external caches, if it has any, must be silent before idle time
// is skipped. The origin reports their fetches, but only after a handshake and a request's crossing.
func QuietPeriod(p *plan.Plan, speed float64) time.Duration {
	// processing is what a cache is given to make its next request.
	const processing = 5 * time.Millisecond
	if p.External == nil {
		return 0
	}
	t, table := p.Topology, topo.NewRoutes(p.Topology)
	var longest time.Duration
	for _, proxy := range t.WithRole(topo.Proxy) {
		var roundTrip time.Duration
		for at := proxy; at != p.Settings.Origin; at = p.Places[at].Upstream {
			for _, hop := range table.Path(at, p.Places[at].Upstream) {
				roundTrip += t.Links[hop.Link].Forward.Delay + t.Links[hop.Link].Reverse.Delay
			}
		}
		longest = max(longest, roundTrip)
	}
	return time.Duration(float64(2*longest)/speed) + processing
}
