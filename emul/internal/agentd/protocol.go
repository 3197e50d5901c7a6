// Package agentd is the process that runs nodes in a live run: each node's agent and
// players, on sockets in its own namespace, and the run's shared clock.
package agentd

import (
	"time"

	"testbed/analysis"
	"testbed/emul/internal/external"
	"testbed/emul/internal/host"
	"testbed/emul/internal/media"
	"testbed/emul/internal/player"
	"testbed/internal/runs/record"
	"testbed/netns/topo"
	"testbed/units"
)

// Role is the name under which the program runs as an agent.
const Role = "testbed-agent"

// The files that an agent inherits, after the standard three.
const (
	clockFile = iota + 3
	catalogueFile
	settingsFile
	reportsFile
	// Each node's namespace and log follow.
	firstNodeFile
)

// FilesPerNode is about how many files a client has open, with its connections to its peers.
const FilesPerNode = 64

// Config starts one life of a node.
type Config struct {
	// Settings comes from shared memory.
	Settings *host.Settings `cbor:"-"`
	Place    host.Place
	// Life counts the node's starts, so that a dead one's last reports are not taken for the next one's.
	Life     int
	Snapshot *host.Snapshot
	// Born is the trace time that the factory sees, since the run's clock may not have been set yet.
	Born time.Duration
	// Prewarm is set if the process's first viewing will be measured, and there is time to get ready for it.
	Prewarm bool
	// External is set on every node if the proxies run another program. Those that do are given its two folders,
	// of which CacheDir is empty for one in memory. Those that start before the clock have a Snapshot to ask it for.
	External            *external.Program
	CacheDir, CacheLogs string
	// Media is set if the objects are real files. Stores then keep their bytes in DiskDir.
	// A process is sent it once.
	Media   *media.Library
	DiskDir string
	// Player is set if the user's player takes the built-in one's place. The node then needs a process to itself.
	Player *OwnPlayer
}

// RunsCache reports whether the agent runs an external cache.
func (c Config) RunsCache() bool { return c.External != nil && c.Place.RunsScheme }

// TimerSlack is how late the agent's sleeps may end. Whenever a Go program is busy, its runtime's monitor
// asks to be woken every 20 µs, which took a third of the agents' CPU time. What must be on time uses a
// clock.Sleeper, which has no slack. Other programs would inherit it, so an agent that runs any gets none.
func (c Config) TimerSlack() time.Duration {
	if c.RunsCache() || c.Player != nil {
		return 0
	}
	return 5 * time.Millisecond
}

// Command is one order on a process's standard input.
// Any but Start and Crash wakes the node's tasks that are due, and is acknowledged.
type Command struct {
	// Slot is the node's place among the process's arguments.
	Slot  int         `cbor:",omitempty"`
	Start *Config     `cbor:",omitempty"`
	Play  *player.Job `cbor:",omitempty"`
	// Leave ends the node once the agent has taken its leave, Stop at once, and Crash without its last reports.
	Crash bool `cbor:",omitempty"`
	Leave bool `cbor:",omitempty"`
	Stop  bool `cbor:",omitempty"`
}

// Status is what the controller needs to know to move the clock on.
type Status struct {
	// Obeyed counts the commands so far.
	Obeyed int
	// Busy is set while a task runs or waits for the network, and Fetching while media is on its way here.
	Busy, Fetching bool
	// Due is when a task must next be woken, or linkstate.Never. Only the
	// controller sleeps, since only it knows when the clock jumps.
	Due time.Duration
}

// Report is one message to the controller. All agents share one pipe, so
// reports keep the order of their causes: a node is known to be busy before the
// node that it answers is known to be idle.
type Report struct {
	Node topo.NodeID
	Life int

	Status   *Status          `cbor:",omitempty"`
	Ending   *Ending          `cbor:",omitempty"`
	Counters *record.Counters `cbor:",omitempty"`
	// Figures comes one at a time, since a report must fit the pipe's atomic write.
	Figures map[string]float64 `cbor:",omitempty"`
	// RealCache comes as the agent of one stops. Starting shows that it is still waiting for it, or warming it.
	RealCache *analysis.RealCache `cbor:",omitempty"`
	Starting  bool                `cbor:",omitempty"`
	// About is set if the Counters are another node's, as the origin saw them.
	About *topo.NodeID `cbor:",omitempty"`
	// Trouble says what spoiled the run, after "the agent of NODE".
	Trouble string `cbor:",omitempty"`
	// Fatal says why the process is about to end.
	Fatal string `cbor:",omitempty"`
	// Exit says how the node ended, once its sockets are closed.
	Exit string `cbor:",omitempty"`
	// Process is set in an Exit that the controller itself writes, when the process of that number has ended.
	Process int `cbor:",omitempty"`
}

// EndedWell is the Exit of a node that was told to end.
const EndedWell = "as told"

// Ending is the end of a viewing.
type Ending struct {
	Viewing int
	At      time.Duration
	// Failure is empty if every byte came, and was right.
	Failure   string
	FirstPort uint16
	// Fetched is what a player command took.
	Fetched units.Bytes
}

// The headers that only agents read, beside those of package wire.
const (
	// These carry fields of agents.Request.
	continuesHeader = "Testbed-Continues"
	noteHeader      = "Testbed-Note"
	// postponeHeader carries agents.Response.Postpone, as nanoseconds of trace time, in an interim response.
	postponeHeader = "Testbed-Postpone"
	// A listener's interim responses have sentHeader, the position that the channel has reached, and the
	// last also has endedHeader. A request with repairHeader asks for bytes that a channel has sent.
	sentHeader   = "Testbed-Sent"
	endedHeader  = "Testbed-Ended"
	repairHeader = "Testbed-Repair"
)
