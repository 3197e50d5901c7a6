// Package probe measures what this host emulates, by sending traffic through networks that it builds.
package probe

import "time"

// FaithfulShare is the share of its capacity up to which a host keeps time.
const FaithfulShare = 0.6

// Host is what this machine can emulate, as measured just now.
type Host struct {
	// FramesPerSecond is how many full frames the delay line carried across one link, with their ACKs and captures.
	FramesPerSecond float64
	// Lateness is the mean delay that the host added to a frame on a lightly loaded link.
	Lateness time.Duration
}
