// Package topo describes networks: nodes, the links between them, and what
// happens to both over time. It needs no kernel and builds everywhere.
package topo

import (
	"time"

	"testbed/units"
)

// Topology is a connected network with one origin and at least one client.
type Topology struct {
	// Name is the preset or file that it came from.
	Name string
	// CongestionControl is the TCP algorithm of every node; empty means cubic.
	CongestionControl string
	Nodes             []Node
	// Links holds at most one link for each pair of nodes.
	Links []Link
	// Events is sorted by time.
	Events []Event
	// Notes says, a sentence each, what an import or a preset had to assume.
	Notes []string
}

// NodeID indexes Topology.Nodes.
type NodeID int

// Role is what a node runs. Nodes of every role forward packets.
type Role string

// The roles.
const (
	Origin Role = "origin" // holds every object
	Proxy  Role = "proxy"  // may cache, and has no viewers
	Client Role = "client" // runs a player, and may cache
	Router Role = "router" // runs nothing
)

// Node is one host.
type Node struct {
	// Name is usable as a host name and as a file name.
	Name string
	Role Role
	// Cache is nil where the scenario decides.
	Cache *units.Quota
	// Parent, if not empty, names the proxy that this proxy's misses go to.
	Parent string
}

// Link joins two nodes, with its own properties in each direction.
type Link struct {
	From, To NodeID
	// Forward carries frames from From to To, and Reverse carries them back.
	Forward, Reverse Direction
	// Medium, if not empty, names the group of links whose airtime this one shares.
	Medium string
	// Parameter names the preset's parameter that sets the link's rate, if that was left at its default.
	Parameter string
}

// Frame is a full Ethernet frame at an MTU of 1500, as rates count it. Of that, FrameHeader
// is the Ethernet, IPv4 and TCP headers with timestamps on, and Payload the rest.
const (
	Frame       units.Bytes = 1514
	FrameHeader units.Bytes = 66
	Payload                 = Frame - FrameHeader
)

// Direction is one way of a link. A frame may be lost, then waits in the
// queue, is sent at the rate, and arrives after the delay.
type Direction struct {
	// Rate counts whole Ethernet frames. Zero with no Trace means unshaped.
	Rate units.Rate
	// Trace, if not nil, takes the place of Rate.
	Trace *RateTrace
	// Delay varies uniformly by up to Jitter either way, and Jitter is at most Delay.
	Delay, Jitter time.Duration
	// Reorder lets a frame with less jitter overtake the one before it.
	Reorder bool
	// Loss is the long-run share of frames that are dropped.
	Loss units.Share
	// LossBurst is the mean number of frames lost in a row; zero means that losses are independent.
	LossBurst float64
	// Queue limits the frames that wait to be sent; zero means the default for the rate.
	Queue units.Bytes
}

// RateTrace is a rate that changes with time. It starts at trace time zero and loops.
type RateTrace struct {
	Steps []RateStep
}

// RateStep is a positive stretch of time at one rate, which may be zero.
type RateStep struct {
	Length time.Duration
	Rate   units.Rate
}

// Action is what an Event does.
type Action string

// The actions on links, then those on nodes.
const (
	Change Action = "change" // the link takes the event's Forward and Reverse
	Down   Action = "down"   // the link drops every frame; routes stay as they are
	Up     Action = "up"     // the link comes back
	Crash  Action = "crash"  // the node's agent dies without a word; the node still forwards
	Leave  Action = "leave"  // the node's agent takes its leave, then stops
	Rejoin Action = "rejoin" // the node's agent starts again, with an empty cache
)

// Event is a change to the network at a moment of trace time.
type Event struct {
	At     time.Duration
	Action Action
	// Link indexes Topology.Links, for Change, Down and Up.
	Link int
	// Forward and Reverse are the whole of the link's properties after a Change.
	Forward, Reverse Direction
	// Node is the subject of Crash, Leave and Rejoin.
	Node NodeID
}

// OnNode reports whether the event happens to a node rather than to a link.
func (e Event) OnNode() bool { return e.Action == Crash || e.Action == Leave || e.Action == Rejoin }

// WithRole lists the nodes that have the role.
func (t *Topology) WithRole(role Role) []NodeID {
	var found []NodeID
	for id, n := range t.Nodes {
		if n.Role == role {
			found = append(found, NodeID(id))
		}
	}
	return found
}

// Shaped reports whether the direction limits the rate.
func (d Direction) Shaped() bool { return d.Rate > 0 || d.Trace != nil }

// MeanRate is the rate over a whole loop of the trace, or zero if unshaped.
func (d Direction) MeanRate() units.Rate {
	if d.Trace == nil {
		return d.Rate
	}
	var bits, seconds float64
	for _, s := range d.Trace.Steps {
		bits += float64(s.Rate) * s.Length.Seconds()
		seconds += s.Length.Seconds()
	}
	return units.Rate(bits/seconds + 0.5)
}

// LossChances gives the two-state (Gilbert) model of a direction's losses:
// the chance of losing a frame after one that passed, and after one that was lost.
func (d Direction) LossChances() (afterPass, afterLoss float64) {
	loss := float64(d.Loss)
	if d.LossBurst == 0 || loss >= 1 {
		return loss, loss
	}
	return min(loss/(1-loss)/d.LossBurst, 1), 1 - 1/d.LossBurst
}
