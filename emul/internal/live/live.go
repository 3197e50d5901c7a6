// Package live is the live engine's controller: it builds the network, starts
// the captures and the agents, keeps the time, and writes down what happened.
package live

import (
	"time"

	"testbed/netns"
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
	// Expected, if not nil, says what share of the run's wall time should have passed by a trace time.
	Expected func(now time.Duration) units.Share
	// Progress, if not nil, is called a few times a second.
	Progress func(ended, total int, now time.Duration)
}
