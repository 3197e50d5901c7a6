// Package record is the format of manifest.json: what analysis needs to know of a live run besides its packets.
package record

import (
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"time"

	"testbed/netns/topo"
	"testbed/units"
)

// FormatVersion is the version of the run folders that this release writes.
const FormatVersion = 1

// Live is what a live run's record has beyond a simulation's.
type Live struct {
	Warnings      []string      `json:"warnings,omitempty"`
	StartupBuffer time.Duration `json:"startup_buffer_ns,omitempty"`
	MeasureFrom   time.Duration `json:"measure_from_ns,omitempty"`
	NewBytes      units.Bytes   `json:"new_bytes,omitempty"`
	LocalAgents   bool          `json:"local_agents,omitempty"`
	// ExpectedStartup is the mean startup latency that the simulator foresaw. Release 0.1.0 did not record it.
	ExpectedStartup time.Duration `json:"expected_startup_ns,omitempty"`
	// OwnPlayer is set if the user's command played.
	// A viewing then has one part, as long as all that was fetched for it.
	OwnPlayer bool `json:"own_player,omitempty"`

	// Interrupted says why the run ended early, if it did.
	Interrupted string `json:"interrupted,omitempty"`
	// Deaths describes the processes that ended though the scenario did not say so.
	Deaths    []string   `json:"deaths,omitempty"`
	DelayLine *DelayLine `json:"delay_line,omitempty"`
	// Troubles describes what spoiled the run in agents that lived on.
	Troubles []string `json:"troubles,omitempty"`
	// ClockStep is how far the host's real-time clock was moved during the run.
	ClockStep time.Duration `json:"clock_step_ns,omitempty"`
	// MulticastDrops counts the datagrams that a node was too slow to forward.
	MulticastDrops int64 `json:"multicast_drops,omitempty"`

	Nodes    []Node    `json:"nodes,omitempty"`
	Links    []Link    `json:"links,omitempty"`
	Clients  []Client  `json:"clients,omitempty"`
	Objects  []Object  `json:"objects,omitempty"`
	Viewings []Viewing `json:"viewings,omitempty"`
	// Clock has the start of the run and every jump of trace time.
	Clock []Mark `json:"clock,omitempty"`
}

// DelayLine is the evidence that the delay line kept time. Lateness is in wall time.
type DelayLine struct {
	Frames       int64         `json:"frames"`
	Drops        int           `json:"drops"`
	MeanLateness time.Duration `json:"mean_lateness_ns"`
	P99Lateness  time.Duration `json:"p99_lateness_ns"`
	MaxLateness  time.Duration `json:"max_lateness_ns"`
}

// Node is one host. Routers have no capture.
type Node struct {
	Name    string     `json:"name"`
	Role    topo.Role  `json:"role"`
	Address netip.Addr `json:"address"`
	Capture string     `json:"capture,omitempty"`
	Packets int64      `json:"packets,omitempty"`
	Drops   int64      `json:"drops,omitempty"`
	// Counters is nil if the agent was killed, and took them with it.
	Counters *Counters `json:"counters,omitempty"`
	// Figures is what the scheme's agent reported of itself.
	Figures map[string]float64 `json:"figures,omitempty"`
}

// Counters is an agent's own account of its media. The two differ only by fetches that were cut short.
type Counters struct {
	Asked    units.Bytes `json:"asked"`
	Received units.Bytes `json:"received"`
	// Heard is the media that came by multicast, and MulticastDrops the datagrams that the agent was too slow to read.
	Heard          units.Bytes `json:"heard,omitempty"`
	MulticastDrops int64       `json:"multicast_drops,omitempty"`
}

// Link has what routes depend on, forward and in reverse. A rate of zero means unshaped.
type Link struct {
	From     topo.NodeID      `json:"from"`
	To       topo.NodeID      `json:"to"`
	Rates    [2]units.Rate    `json:"rates"`
	Delays   [2]time.Duration `json:"delays_ns"`
	Emulator string           `json:"emulator"`
}

// Client is a client of the trace, and the node that stood for it.
type Client struct {
	Name string      `json:"name"`
	Node topo.NodeID `json:"node"`
}

// Object is one entry of the catalogue. It is blank if the run has no use for it.
type Object struct {
	Name string      `json:"name,omitempty"`
	Size units.Bytes `json:"size,omitempty"`
}

// Viewing is what a player was asked to play, and what packets cannot tell of
// its end: they hold headers only, and not whether the bytes were right.
type Viewing struct {
	Start  time.Duration `json:"start_ns"`
	Client int           `json:"client"`
	Parts  []Part        `json:"parts"`

	Outcome Outcome       `json:"outcome,omitempty"`
	Cause   string        `json:"cause,omitempty"`
	Ended   time.Duration `json:"ended_ns,omitempty"`
	// FirstPort is the source port of the player's first try to connect, which may have carried no request.
	FirstPort uint16 `json:"first_port,omitempty"`
}

// Part is a traces.Part.
type Part struct {
	Object  int         `json:"object"`
	Offset  units.Bytes `json:"offset"`
	Bytes   units.Bytes `json:"bytes"`
	Bitrate units.Rate  `json:"bitrate"`
}

// Mark ties a wall time, in nanoseconds since 1970, to a trace time.
type Mark struct {
	Wall  int64         `json:"wall_ns"`
	Trace time.Duration `json:"trace_ns"`
}

// Outcome is how a viewing ended.
type Outcome uint8

// The outcomes.
const (
	NotDue Outcome = iota
	Complete
	Failed
	Abandoned
)

var outcomeNames = []string{"", "complete", "failed", "abandoned"}

func (o Outcome) String() string { return outcomeNames[o] }

// MarshalText is String.
func (o Outcome) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

// UnmarshalText reads what String writes.
func (o *Outcome) UnmarshalText(text []byte) error {
	i := slices.Index(outcomeNames, string(text))
	if i < 0 {
		return fmt.Errorf("%q is not an outcome", text)
	}
	*o = Outcome(i)
	return nil
}

// Topology has what routes and metrics depend on.
func (r *Live) Topology() *topo.Topology {
	t := &topo.Topology{}
	for _, n := range r.Nodes {
		t.Nodes = append(t.Nodes, topo.Node{Name: n.Name, Role: n.Role})
	}
	for _, l := range r.Links {
		t.Links = append(t.Links, topo.Link{
			From: l.From, To: l.To,
			Forward: topo.Direction{Rate: l.Rates[0], Delay: l.Delays[0]},
			Reverse: topo.Direction{Rate: l.Rates[1], Delay: l.Delays[1]},
		})
	}
	return t
}

// Check reports whether the record of a run at a speed hangs together.
func (r *Live) Check(speed float64) error {
	if len(r.Clock) == 0 || speed <= 0 || r.StartupBuffer <= 0 {
		return errors.New("its clock, speed or startup buffer is missing")
	}
	if err := r.Topology().Validate(); err != nil {
		return err
	}
	for _, n := range r.Nodes {
		if n.Capture != "" && !filepath.IsLocal(n.Capture) {
			return fmt.Errorf("the capture of %s lies outside the folder", n.Name)
		}
	}
	for _, c := range r.Clients {
		if c.Node < 0 || int(c.Node) >= len(r.Nodes) {
			return fmt.Errorf("there is no node %d", c.Node)
		}
	}
	for i, v := range r.Viewings {
		sound := v.Client >= 0 && v.Client < len(r.Clients) && len(v.Parts) > 0
		for _, p := range v.Parts {
			sound = sound && p.Object >= 0 && p.Object < len(r.Objects) && p.Offset >= 0 && p.Bytes > 0 && p.Bitrate > 0
		}
		if !sound {
			return fmt.Errorf("viewing %d has no client, or a part that cannot be played", i+1)
		}
	}
	return nil
}
