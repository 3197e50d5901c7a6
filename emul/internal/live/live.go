// Package live is the live engine's controller: it builds the network, starts
// the captures and the agents, keeps the time, and writes down what happened.
package live

import (
	"time"

	"testbed/internal/netns/kernel"
)

// Options is what a live run needs besides its plan.
type Options struct {
	kernel.Options
	// Progress, if not nil, is called a few times a second.
	Progress func(ended, total int, now time.Duration)
}

// Host is what this machine can emulate, as measured just now.
type Host struct {
	// FramesPerSecond is how many full frames the delay line carried across one link, with their ACKs and captures.
	FramesPerSecond float64
	// Lateness is the mean delay that the host added to a frame on a lightly loaded link.
	Lateness time.Duration
}
