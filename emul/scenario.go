// Package emul runs scenarios: live, in network namespaces, or in virtual time.
//
// A live run starts the calling program again as its agents, so a program
// that calls Replay or Validate must call Init first thing in main.
package emul

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"time"

	"testbed/agents/policy"
	"testbed/internal/cache/index"
	"testbed/internal/cache/store"
	"testbed/internal/fault"
	"testbed/internal/titles/adapt"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// Scenario is everything that decides a run. A zero field means its default;
// docs/scenarios.md lists them, with the flag that sets each.
type Scenario struct {
	FormatVersion  int      `yaml:"format_version,omitempty"`
	Traces         []string `yaml:"traces,omitempty"`
	traces.Options `yaml:",inline"`

	// Clients, if not zero, keeps only that many of the trace's busiest clients.
	Clients Clients `yaml:"clients,omitempty"`

	// Media is a folder with a real file for each object.
	Media string `yaml:"media,omitempty"`
	// Player takes the built-in player's place: hls.js, dash.js, or the template of a shell command.
	Player string `yaml:"player,omitempty"`
	// The first two run in the program Browser. PlayerScript is the player's file, or a node_modules folder that
	// has its package. PlayerConfig is its own settings: a JSON object, or a file of one.
	Browser      string `yaml:"browser,omitempty"`
	PlayerScript string `yaml:"player_script,omitempty"`
	PlayerConfig string `yaml:"player_config,omitempty"`

	Topology     string `yaml:"topology,omitempty"`
	LinkEmulator string `yaml:"link_emulator,omitempty"`
	Network      string `yaml:"network,omitempty"`

	Scheme      string            `yaml:"scheme,omitempty"`
	Set         map[string]string `yaml:"set,omitempty"`
	Policy      string            `yaml:"policy,omitempty"`
	Segment     Segment           `yaml:"segment,omitempty"`
	ProxyCache  *units.Quota      `yaml:"proxy_cache,omitempty"`
	ClientCache *units.Quota      `yaml:"client_cache,omitempty"`
	// TotalCache is all of the run's storage. It is divided over the nodes that the scheme caches on.
	TotalCache *units.Quota `yaml:"total_cache,omitempty"`

	// ABR is the built-in player's bit-rate rule, as RULE[:key=value,...].
	ABR           string        `yaml:"abr,omitempty"`
	StartupBuffer time.Duration `yaml:"startup_buffer,omitempty"`
	MaxBuffer     time.Duration `yaml:"max_buffer,omitempty"`
	Patience      time.Duration `yaml:"patience,omitempty"`

	ClientUptime   time.Duration `yaml:"client_uptime,omitempty"`
	ClientDowntime time.Duration `yaml:"client_downtime,omitempty"`
	CrashShare     units.Share   `yaml:"crash_share,omitempty"`
	ProxyUptime    time.Duration `yaml:"proxy_uptime,omitempty"`
	ProxyDowntime  time.Duration `yaml:"proxy_downtime,omitempty"`

	From   time.Duration `yaml:"from,omitempty"`
	For    time.Duration `yaml:"for,omitempty"`
	Warmup time.Duration `yaml:"warmup,omitempty"`
	Budget time.Duration `yaml:"budget,omitempty"`
	Full   bool          `yaml:"full,omitempty"`
	Speed  Speed         `yaml:"speed,omitempty"`
	Seed   uint64        `yaml:"seed"`

	// LiveHomes and SmallCopy are those of a Pace.
	LiveHomes int  `yaml:"live_homes,omitempty"`
	SmallCopy bool `yaml:"small_copy,omitempty"`

	// NodesPerProcess is the most clients that share an agent process in a live run.
	NodesPerProcess int `yaml:"nodes_per_process,omitempty"`
	// Compress writes a live run's captures in gzip.
	Compress bool `yaml:"compress,omitempty"`
	// Out is the run's folder. A simulation with none writes no files.
	Out string `yaml:"out,omitempty"`

	// Workload and Net, if not nil, stand in for Traces and Topology. They are not changed.
	Workload *traces.Trace  `yaml:"-"`
	Net      *topo.Topology `yaml:"-"`

	origins origins
}

// Speed is how many times faster than real time a live run goes. Zero picks the highest that is faithful.
type Speed float64

// MarshalText writes a number, or "auto".
func (s Speed) MarshalText() ([]byte, error) {
	if s == 0 {
		return []byte("auto"), nil
	}
	return strconv.AppendFloat(nil, float64(s), 'f', -1, 64), nil
}

// MarshalYAML keeps the number a number.
func (s Speed) MarshalYAML() (any, error) { return float64(s), nil }

// UnmarshalText reads a number, or "auto".
func (s *Speed) UnmarshalText(text []byte) error {
	speed, err := strconv.ParseFloat(string(text), 64)
	if string(text) != "auto" && (err != nil || !(speed >= slowestSpeed && speed <= fastestSpeed)) {
		return fmt.Errorf("%q is not a speed: write auto, or a number from %v to %.0f", text, slowestSpeed, fastestSpeed)
	}
	*s = Speed(speed)
	return nil
}

// Beyond these, times and rates no longer fit the kernel's fields.
const slowestSpeed, fastestSpeed = 0.001, 1e6

// Clients is a number of clients, or AllClients.
type Clients int

// AllClients keeps every client of a trace, however few nodes they must share.
const AllClients Clients = -1

// MarshalYAML writes a number, or "all".
func (c Clients) MarshalYAML() (any, error) {
	if c == AllClients {
		return "all", nil
	}
	return int(c), nil
}

// UnmarshalText reads a number, or "all".
func (c *Clients) UnmarshalText(text []byte) error {
	count, err := strconv.Atoi(string(text))
	switch {
	case string(text) == "all":
		*c = AllClients
	case err != nil || count < 1:
		return fmt.Errorf("%q is not a number of clients: write all, or a number from 1", text)
	default:
		*c = Clients(count)
	}
	return nil
}

// Segment is the size of a block, the unit in which a cache evicts: a size, or WholeObjects.
type Segment units.Bytes

// WholeObjects makes a cache fetch and evict whole objects.
const WholeObjects = Segment(store.WholeObject)

// MarshalText writes a size, or "object".
func (s Segment) MarshalText() ([]byte, error) {
	if s == WholeObjects {
		return []byte("object"), nil
	}
	return units.Bytes(s).MarshalText()
}

// UnmarshalText reads a size, or "object".
func (s *Segment) UnmarshalText(text []byte) error {
	size, err := units.ParseBytes(string(text))
	if *s = Segment(size); string(text) == "object" {
		*s = WholeObjects
	} else if err != nil || size < units.KB {
		return fmt.Errorf("%q is not a block size: write object, or a size of at least 1kB", text)
	}
	return nil
}

// Policies names the replacement policies.
func Policies() (names []string) {
	for _, p := range policy.Policies() {
		names = append(names, p.Name)
	}
	return names
}

// The defaults that do not depend on the trace or the topology.
const (
	defaultTopology      = "neighborhood"
	defaultPolicy        = "lru"
	defaultBlock         = Segment(units.MiB)
	defaultStartupBuffer = 2 * time.Second
	defaultMaxBuffer     = 30 * time.Second
	defaultPatience      = 30 * time.Second
	defaultBudget        = 2 * time.Minute

	fluidNetwork, idealNetwork = "fluid", "ideal"

	// unlimitedBuffer lets a player fetch a whole viewing at once.
	unlimitedBuffer = time.Duration(math.MaxInt64 / 4)
)

var defaultCaches = map[topo.Role]units.Quota{topo.Proxy: {Share: 0.2}, topo.Client: {Share: 0.05}}

func (s *Scenario) startupBuffer() time.Duration {
	return cmp.Or(s.StartupBuffer, defaultStartupBuffer)
}

// maxBuffer has no default limit on an ideal network, so that a viewing is one request as in a cache simulator.
func (s *Scenario) maxBuffer() time.Duration {
	if s.Network == idealNetwork {
		return cmp.Or(s.MaxBuffer, unlimitedBuffer)
	}
	return cmp.Or(s.MaxBuffer, defaultMaxBuffer)
}

// check refuses what is wrong whatever the trace and the topology.
func (s *Scenario) check() error {
	for _, d := range []struct {
		flag  string
		value time.Duration
	}{
		{"startup-buffer", s.StartupBuffer}, {"max-buffer", s.MaxBuffer}, {"patience", s.Patience},
		{"from", s.From}, {"for", s.For}, {"warmup", s.Warmup}, {"budget", s.Budget},
		{"client-uptime", s.ClientUptime}, {"client-downtime", s.ClientDowntime}, {"proxy-uptime", s.ProxyUptime}, {"proxy-downtime", s.ProxyDowntime},
	} {
		if d.value != 0 && (d.value < time.Millisecond || d.value > unlimitedBuffer) {
			return fault.Inputf("--%s %v: give a time from 1ms to 70 years", d.flag, d.value)
		}
	}
	if _, err := adapt.Parse(s.ABR); err != nil {
		return s.origins.blame("abr", s.ABR, fmt.Errorf("--abr: %w", err))
	}
	if err := index.Check(cmp.Or(s.Policy, defaultPolicy)); err != nil {
		return s.origins.blame("policy", s.Policy, fmt.Errorf("--policy %s: %w", s.Policy, err))
	}
	switch {
	case len(s.Traces) == 0 && s.Workload == nil:
		return fault.Inputf("there is no trace: name a log file, or 'sample' for the built-in one")
	case s.Network != "" && s.Network != fluidNetwork && s.Network != idealNetwork:
		return s.origins.blame("network", s.Network, fmt.Errorf("--network %s: choose fluid or ideal", s.Network))
	case s.Segment < 0 || s.Speed < 0:
		return fault.Inputf("the block size and the speed cannot be negative")
	case s.Clients < AllClients || s.LiveHomes < 0 || s.NodesPerProcess < 0:
		return fault.Inputf("--clients, --live-homes and --nodes-per-process cannot be negative")
	case s.TotalCache != nil && s.ProxyCache != nil && s.ClientCache != nil:
		return fault.Inputf("--total-cache has nothing left to divide: leave out it, --proxy-cache or --client-cache")
	case s.SmallCopy && s.LiveHomes == 0:
		return fault.Inputf("--small-copy needs a size: give --live-homes N")
	case s.maxBuffer() < s.startupBuffer():
		return fault.Inputf("--max-buffer %v is less than --startup-buffer %v, so no video would start: raise it", s.maxBuffer(), s.startupBuffer())
	case s.Full && (s.From > 0 || s.For > 0 || s.Budget > 0):
		return fault.Inputf("--full emulates the whole trace however long it takes: leave out either it, or --from, --for and --budget")
	case s.Budget > 0 && s.For > 0:
		return fault.Inputf("--budget and --for both say how much to emulate: leave one out")
	}
	return cmp.Or(s.checkPlayer(), s.checkChurn())
}
