// Package manifest is what packet analysis needs to know of a live run besides its packets.
package manifest

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"net/netip"
	"path/filepath"
	"sort"
	"time"

	"testbed/analysis"
	"testbed/internal/analysis/metrics"
	"testbed/internal/fault"
	"testbed/internal/netns/line"
	"testbed/internal/stored"
	"testbed/internal/userfile"
	"testbed/netns/topo"
	"testbed/units"
)

// File is the manifest's name in a run's folder.
const File = "manifest.json"

// Manifest describes one run. That of a simulation has only the first two fields.
type Manifest struct {
	FormatVersion int          `json:"format_version"`
	Run           analysis.Run `json:"run"`

	Warnings      []string      `json:"warnings,omitempty"`
	StartupBuffer time.Duration `json:"startup_buffer_ns,omitempty"`
	MeasureFrom   time.Duration `json:"measure_from_ns,omitempty"`
	NewBytes      units.Bytes   `json:"new_bytes,omitempty"`
	LocalAgents   bool          `json:"local_agents,omitempty"`
	// ExpectedStartup is the mean startup latency that the simulator foresaw. Release 0.1.0 did not record it.
	ExpectedStartup time.Duration `json:"expected_startup_ns,omitempty"`
	// OwnPlayer is set if the user's command played. A viewing then has one part, as long as all that was fetched for it.
	OwnPlayer bool `json:"own_player,omitempty"`

	// Interrupted says why the run ended early, if it did.
	Interrupted string `json:"interrupted,omitempty"`
	// Deaths describes the processes that ended though the scenario did not say so.
	Deaths    []string    `json:"deaths,omitempty"`
	DelayLine *line.Stats `json:"delay_line,omitempty"`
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

	Outcome metrics.Outcome `json:"outcome,omitempty"`
	Cause   string          `json:"cause,omitempty"`
	Ended   time.Duration   `json:"ended_ns,omitempty"`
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

// TraceTime converts a packet's time stamp.
func (m *Manifest) TraceTime(wall int64) time.Duration {
	mark := m.Clock[sort.Search(len(m.Clock)-1, func(i int) bool { return m.Clock[i+1].Wall > wall })]
	return mark.Trace + m.Dilate(time.Duration(wall-mark.Wall))
}

// Dilate converts a stretch of wall time to trace time.
func (m *Manifest) Dilate(d time.Duration) time.Duration {
	return time.Duration(float64(d) * m.Run.Speed)
}

// Save writes the manifest into a run's folder.
func (m *Manifest) Save(dir *userfile.Dir) error {
	return dir.Write(File, func(w io.Writer) error { return json.NewEncoder(w).Encode(m) })
}

// Read opens the manifest in a run's folder, and checks that it hangs together.
func Read(dir string) (*Manifest, error) {
	var m Manifest
	format := stored.Format{Newest: analysis.FormatVersion, Remedy: "copy it again, or repeat the run"}
	switch err := format.Read(filepath.Join(dir, File), &m, &m.FormatVersion, m.check); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fault.Inputf("%s has no %s: it is not a run's folder, or the run was killed before it ended and must be repeated", dir, File)
	case err != nil:
		return nil, err
	}
	return &m, nil
}
