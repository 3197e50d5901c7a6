package analysis

import (
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"time"

	"testbed/internal/titles/audience"
	"testbed/internal/titles/playerlog"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// runRecord is what RecordFile holds. That of a simulation ends with Run.
type runRecord struct {
	FormatVersion int `json:"format_version"`
	Run           Run `json:"run"`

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
	Adaptive    bool         `json:"adaptive,omitempty"`
	AskedBefore []storedPart `json:"asked_before,omitempty"`
	TotalCache  units.Bytes  `json:"total_cache_bytes,omitempty"`

	// Interrupted says why the run ended early, if it did.
	Interrupted string `json:"interrupted,omitempty"`
	// Deaths describes the processes that ended though the scenario did not say so.
	Deaths    []string         `json:"deaths,omitempty"`
	DelayLine *storedDelayLine `json:"delay_line,omitempty"`
	// Troubles describes what spoiled the run in agents that lived on.
	Troubles []string `json:"troubles,omitempty"`
	// ClockStep is how far the host's real-time clock was moved during the run.
	ClockStep time.Duration `json:"clock_step_ns,omitempty"`
	// MulticastDrops counts the datagrams that a node was too slow to forward.
	MulticastDrops int64 `json:"multicast_drops,omitempty"`

	Nodes    []storedNode    `json:"nodes,omitempty"`
	Links    []storedLink    `json:"links,omitempty"`
	Clients  []storedClient  `json:"clients,omitempty"`
	Objects  []storedObject  `json:"objects,omitempty"`
	Titles   []storedTitle   `json:"titles,omitempty"`
	Viewings []storedViewing `json:"viewings,omitempty"`
	// Clock has the start of the run and every jump of trace time.
	Clock []storedMark `json:"clock,omitempty"`
}

// storedDelayLine is the evidence that the delay line kept time. Lateness is in wall time.
type storedDelayLine struct {
	Frames       int64         `json:"frames"`
	Drops        int           `json:"drops"`
	MeanLateness time.Duration `json:"mean_lateness_ns"`
	P99Lateness  time.Duration `json:"p99_lateness_ns"`
	MaxLateness  time.Duration `json:"max_lateness_ns"`
}

// storedNode is one host. Routers have no capture.
type storedNode struct {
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

// storedLink has what routes depend on, forward and in reverse. A rate of zero means unshaped.
type storedLink struct {
	From     topo.NodeID      `json:"from"`
	To       topo.NodeID      `json:"to"`
	Rates    [2]units.Rate    `json:"rates"`
	Delays   [2]time.Duration `json:"delays_ns"`
	Emulator string           `json:"emulator"`
}

// storedClient is a client of the trace, and the node that stood for it.
type storedClient struct {
	Name string      `json:"name"`
	Node topo.NodeID `json:"node"`
}

// storedObject is one entry of the catalogue. It is blank if the run has no use for it.
type storedObject struct {
	Name string      `json:"name,omitempty"`
	Size units.Bytes `json:"size,omitempty"`
}

// storedViewing is what a player was asked to play, and what packets cannot tell of
// its end: they hold headers only, and not whether the bytes were right.
type storedViewing struct {
	Start  time.Duration `json:"start_ns"`
	Client int           `json:"client"`
	// Title counts from 1. Release 0.1.0 recorded none.
	Title int          `json:"title,omitempty"`
	Parts []storedPart `json:"parts"`

	Outcome storedOutcome `json:"outcome,omitempty"`
	Cause   string        `json:"cause,omitempty"`
	Ended   time.Duration `json:"ended_ns,omitempty"`
	// FirstPort is the source port of the player's first try to connect, which may have carried no request.
	FirstPort uint16 `json:"first_port,omitempty"`
	// Fetched is what the user's player took of a title in segments, and Events what one in a browser said.
	Fetched units.Bytes       `json:"fetched,omitempty"`
	Events  []playerlog.Event `json:"events,omitempty"`
}

// storedPart is a traces.Part.
type storedPart struct {
	Object  int         `json:"object"`
	Offset  units.Bytes `json:"offset"`
	Bytes   units.Bytes `json:"bytes"`
	Bitrate units.Rate  `json:"bitrate"`
}

func (p storedPart) load() traces.Part { return traces.Part(p) }

// storedMark ties a wall time, in nanoseconds since 1970, to a trace time.
type storedMark struct {
	Wall  int64         `json:"wall_ns"`
	Trace time.Duration `json:"trace_ns"`
}

// storedOutcome is written as its name.
type storedOutcome Outcome

func (o storedOutcome) MarshalText() ([]byte, error) { return []byte(outcomeNames[o]), nil }

func (o *storedOutcome) UnmarshalText(text []byte) error {
	i := slices.Index(outcomeNames, string(text))
	if i < 0 {
		return fmt.Errorf("%q is not an outcome", text)
	}
	*o = storedOutcome(i)
	return nil
}

// topology has what routes and metrics depend on.
func (m *runRecord) topology() *topo.Topology {
	t := &topo.Topology{}
	for _, n := range m.Nodes {
		t.Nodes = append(t.Nodes, topo.Node{Name: n.Name, Role: n.Role, Parent: n.Parent})
	}
	for _, l := range m.Links {
		t.Links = append(t.Links, topo.Link{
			From: l.From, To: l.To,
			Forward: topo.Direction{Rate: l.Rates[0], Delay: l.Delays[0]},
			Reverse: topo.Direction{Rate: l.Rates[1], Delay: l.Delays[1]},
		})
	}
	return t
}

// check reports whether the record hangs together.
func (m *runRecord) check() error {
	if m.Run.Simulated {
		return nil
	}
	if len(m.Clock) == 0 || m.Run.Speed <= 0 || m.StartupBuffer <= 0 {
		return errors.New("its clock, speed or startup buffer is missing")
	}
	if err := m.topology().Validate(); err != nil {
		return err
	}
	for _, n := range m.Nodes {
		if n.Capture != "" && !filepath.IsLocal(n.Capture) {
			return fmt.Errorf("the capture of %s lies outside the folder", n.Name)
		}
	}
	for _, c := range m.Clients {
		if c.Node < 0 || int(c.Node) >= len(m.Nodes) {
			return fmt.Errorf("there is no node %d", c.Node)
		}
	}
	for i, v := range m.Viewings {
		sound := v.Client >= 0 && v.Client < len(m.Clients) && len(v.Parts) > 0
		for _, p := range v.Parts {
			sound = sound && p.Object >= 0 && p.Object < len(m.Objects) && p.Offset >= 0 && p.Bytes > 0 && p.Bitrate > 0
		}
		if !sound {
			return fmt.Errorf("viewing %d has no client, or a part that cannot be played", i+1)
		}
	}
	return m.checkTitles()
}
