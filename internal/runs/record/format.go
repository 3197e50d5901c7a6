package record

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"testbed/internal/titles/audience"
	"testbed/internal/titles/playerlog"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// Record is what File holds. That of a simulation ends with Run. R is analysis.Run, which this package is below.
type Record[R any] struct {
	FormatVersion int `json:"format_version"`
	Run           R   `json:"run"`

	Warnings      []string      `json:"warnings,omitempty"`
	StartupBuffer time.Duration `json:"startup_buffer_ns,omitempty"`
	MeasureFrom   time.Duration `json:"measure_from_ns,omitempty"`
	NewBytes      units.Bytes   `json:"new_bytes,omitempty"`
	LocalAgents   bool          `json:"local_agents,omitempty"`
	// ExpectedStartup is the mean startup latency that the simulator foresaw. Release 0.1.0 did not record it.
	ExpectedStartup time.Duration `json:"expected_startup_ns,omitempty"`
	// OwnPlayer is set if the user's player played. A viewing of a plain file then has one part, as long as all that
	// was fetched for it. One of a title in segments has its playlist, and then segments on the lowest rung.
	OwnPlayer bool `json:"own_player,omitempty"`
	// Audience is for the report.
	Audience *audience.Summary `json:"audience,omitempty"`
	// Adaptive, AskedBefore and TotalCache are the workload's. AskedBefore has only the titles that are watched.
	Adaptive    bool        `json:"adaptive,omitempty"`
	AskedBefore []Part      `json:"asked_before,omitempty"`
	TotalCache  units.Bytes `json:"total_cache_bytes,omitempty"`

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
	Titles   []Title   `json:"titles,omitempty"`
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
	Parent  string     `json:"parent,omitempty"`
	Address netip.Addr `json:"address"`
	Capture string     `json:"capture,omitempty"`
	Packets int64      `json:"packets,omitempty"`
	Drops   int64      `json:"drops,omitempty"`
	// Counters is nil if the agent was killed, and took them with it.
	Counters *Counters `json:"counters,omitempty"`
	// Figures is what the scheme's agent reported of itself.
	Figures map[string]float64 `json:"figures,omitempty"`
}

// Counters is an agent's own account of its media, which its packets are held against.
type Counters struct {
	// Asked and Received differ only by fetches that were cut short.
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
	// Title counts from 1. Release 0.1.0 recorded none.
	Title int    `json:"title,omitempty"`
	Parts []Part `json:"parts"`

	Outcome Outcome       `json:"outcome,omitempty"`
	Cause   string        `json:"cause,omitempty"`
	Ended   time.Duration `json:"ended_ns,omitempty"`
	// FirstPort is the source port of the player's first try to connect, which may have carried no request.
	FirstPort uint16 `json:"first_port,omitempty"`
	// Fetched is what the user's player took of a title in segments, and Events what one in a browser said.
	Fetched units.Bytes       `json:"fetched,omitempty"`
	Events  []playerlog.Event `json:"events,omitempty"`
}

// Part is a traces.Part.
type Part struct {
	Object  int         `json:"object"`
	Offset  units.Bytes `json:"offset"`
	Bytes   units.Bytes `json:"bytes"`
	Bitrate units.Rate  `json:"bitrate"`
}

// Load gives the part back.
func (p Part) Load() traces.Part { return traces.Part(p) }

// Mark ties a wall time, in nanoseconds since 1970, to a trace time.
type Mark struct {
	Wall  int64         `json:"wall_ns"`
	Trace time.Duration `json:"trace_ns"`
}

// Outcome is an analysis.Outcome.
type Outcome uint8

var outcomeNames = []string{"", "complete", "failed", "abandoned"}

// String is empty for a viewing that never fell due.
func (o Outcome) String() string { return outcomeNames[o] }

// MarshalText writes the outcome as its name.
func (o Outcome) MarshalText() ([]byte, error) { return []byte(outcomeNames[o]), nil }

// UnmarshalText reads a name.
func (o *Outcome) UnmarshalText(text []byte) error {
	i := slices.Index(outcomeNames, string(text))
	if i < 0 {
		return fmt.Errorf("%q is not an outcome", text)
	}
	*o = Outcome(i)
	return nil
}
