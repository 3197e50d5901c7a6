// Package netns makes a topology real, out of Linux network namespaces: build
// it, run functions and commands in its nodes, capture their packets, close it.
//
// Each node has the address that package wire gives it, and a route to every
// other node. Nothing is made in the host's namespace, no route leads out, and
// nothing is left when the process ends. Rates, delays and losses come from tc,
// or from the delay line: a child process that emulates links in user space.
//
// A program, or a TestMain, calls [Init] first, and [Elevate] if it is to work
// without root. On other systems than Linux, whatever can fail does.
package netns

import (
	"net/netip"
	"time"

	"testbed/internal/network/wire"
	"testbed/netns/topo"
)

// MaxNodes is the size of the largest topology that Build takes. It is far above what a host can run.
func MaxNodes() int { return 4000 }

// Options says how to build a network. The zero value is real time, with the emulators that suit the links.
type Options struct {
	// Speed multiplies every rate, divides every delay, and paces the network's clock. Zero means 1.
	Speed float64
	// Seed seeds losses and jitter.
	Seed uint64
	// Emulator is what delays and loses frames: "netem", "delay-line", or "auto", which is the default.
	Emulator string
	// ReceiveOffload lets the delay line hand a node a few TCP segments that are due together as one packet, as
	// a network card would. That costs the host less. Capture records them apart, but tcpdump in a node would not.
	ReceiveOffload bool
}

// CaptureOptions says how to write a capture.
type CaptureOptions struct {
	// Gzip compresses it, in such a way that a file that is cut short can be read up to the cut.
	Gzip bool
}

// LineStats says how well the delay line kept time. Lateness is in wall time.
type LineStats struct {
	Frames int64
	// Drops counts the frames that the host lost, not those that a link did.
	Drops                                  int
	MeanLateness, P99Lateness, MaxLateness time.Duration
}

// Host is what this machine can emulate.
type Host struct {
	// FramesPerSecond is how many full frames the delay line carried across one link, with their ACKs and captures.
	FramesPerSecond float64
	// FaithfulShare is the share of that load up to which the host keeps time.
	FaithfulShare float64
	// Lateness is the delay that the host added to a frame on a lightly loaded link.
	Lateness time.Duration
}

// Address is a node's one address: 10.0.0.1 for the first.
func Address(id topo.NodeID) netip.Addr { return wire.Address(id) }
