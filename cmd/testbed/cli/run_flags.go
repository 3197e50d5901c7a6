package cli

import (
	"encoding"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"testbed/agents"
	"testbed/agents/abr"
	"testbed/emul"
	"testbed/internal/fault"
	"testbed/units"
)

// runFlags is the flags of the commands that run a scenario.
type runFlags struct {
	scenario emul.Scenario
	file     string
}

// setter is a flag whose default is described in its usage.
type setter func(string) error

func (s setter) Set(text string) error { return s(text) }
func (setter) String() string          { return "" }
func (setter) Type() string            { return "VALUE" }

func text(value encoding.TextUnmarshaler) setter {
	return func(s string) error { return value.UnmarshalText([]byte(s)) }
}

func quota(into **units.Quota) setter {
	return func(s string) error {
		*into = new(units.Quota)
		return (*into).UnmarshalText([]byte(s))
	}
}

// aboveZero refuses zero, which its variable holds when the flag is not given.
func aboveZero[T ~int | ~int64 | ~float64](into *T, parse func(string) (T, error)) setter {
	return func(s string) (err error) {
		*into, err = parse(s)
		if err == nil && *into <= 0 {
			return errors.New("it must be above zero")
		}
		return err
	}
}

func parseCount(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil {
		return 0, errors.New("it must be a whole number")
	}
	return n, nil
}

// length is a time whose zero would be taken for "not set"; moment is one whose zero means just that.
func length(into *time.Duration) setter {
	return func(s string) error {
		if err := moment(into)(s); err != nil || *into > 0 {
			return err
		}
		return errors.New("the time must be above zero")
	}
}

func moment(into *time.Duration) setter {
	return func(s string) (err error) {
		if *into, err = time.ParseDuration(s); err != nil || *into < 0 {
			return fmt.Errorf("%q is not a time: write one such as 500ms, 30s or 1h30m", s)
		}
		return nil
	}
}

func (f *runFlags) add(flags *pflag.FlagSet) {
	s := &f.scenario
	flags.SortFlags = false
	flags.StringVar(&s.Topology, "topology", "", "a `PRESET` or a file; 'testbed topology' lists them (default: neighborhood)")
	flags.Var(text(&s.Clients), "clients", "replay only the log's `N` busiest clients, or all (default: all, or a household if they would swamp the topology)")
	flags.StringVar(&s.Scheme, "scheme", "", "the caching `SCHEME` (default: proxy, or none if the topology has no proxy)")
	flags.Var(setter(f.set), "set", "a parameter of the scheme, as `KEY=VALUE`; may be repeated")
	flags.StringVar(&s.Policy, "policy", "", "the replacement `POLICY`: "+strings.Join(emul.Policies(), ", ")+
		"; add :admit=2 to keep a block only on its second request (default: lru)")
	flags.Var(text(&s.Segment), "block", "the unit of eviction: a `SIZE`, or object (default: 1MiB, or the scheme's own)")
	flags.Var(text(&s.Segment), "segment", "the same as --block: a `SIZE`, or object")
	flags.Var(quota(&s.ProxyCache), "proxy-cache", "each proxy's cache: a `SIZE`, or a share of the distinct bytes; a parent keeps the topology's (default: the topology's, or 20%)")
	flags.Var(quota(&s.ClientCache), "client-cache", "each client's cache: a `SIZE`, or a share likewise (default: the topology's, or 5%)")
	flags.Var(quota(&s.TotalCache), "total-cache", "all caches together: a `SIZE`, or a share likewise, divided over the nodes that the scheme caches on")
	flags.StringVar(&s.ABR, "abr", "", "the players' bit-rate `RULE`, with any parameters as in bola:abandon=false: "+ruleList()+" (default: log, as recorded)")
	flags.Var(length(&s.StartupBuffer), "startup-buffer", "the `TIME` of media that a player needs to start (default: 2s)")
	flags.Var(length(&s.MaxBuffer), "max-buffer", "the `TIME` of media that a player fetches ahead (default: 30s)")
	flags.Var(length(&s.Patience), "patience", "the `TIME` without progress after which a viewing fails (default: 30s)")
	flags.Var(moment(&s.From), "from", "start at this trace `TIME`, having simulated all before it")
	flags.Var(length(&s.For), "for", "take only the viewings that start within this `TIME`")
	flags.Var(moment(&s.Warmup), "warmup", "leave the viewings of the run's first `TIME` out of the metrics")
	flags.Var(length(&s.ClientUptime), "client-uptime", "clients leave after this mean `TIME` (default: never)")
	flags.Var(length(&s.ClientDowntime), "client-downtime", "and return after this mean `TIME` (default: never)")
	flags.Var(text(&s.CrashShare), "crash-share", "the `SHARE` of clients' departures that are crashes (default: 0%)")
	flags.Var(length(&s.ProxyUptime), "proxy-uptime", "proxies crash after this mean `TIME` (default: never)")
	flags.Var(length(&s.ProxyDowntime), "proxy-downtime", "and restart after this mean `TIME` (default: never)")
	flags.Var(text(&s.Speed), "speed", "live: run `N` times faster than real time, or auto (default: auto)")
	flags.Var(length(&s.Budget), "budget", "live: the wall `TIME` for the command; what does not fit is only simulated (default: 2m)")
	flags.BoolVar(&s.Full, "full", false, "live: emulate the whole trace, however long it takes")
	flags.Var(aboveZero(&s.LiveHomes, parseCount), "live-homes", "measure only `N` homes, and leave the others to the simulator (default: as many as the host carries)")
	flags.BoolVar(&s.SmallCopy, "small-copy", false, "with --live-homes: leave the other homes out altogether, as live runs of peers do")
	flags.Var(aboveZero(&s.NodesPerProcess, parseCount), "nodes-per-process",
		"live: at most `N` clients share a process; 1 keeps a suspect scheme's nodes apart (default: from the cores)")
	flags.BoolVar(&s.Compress, "compress", false, "live: write the captures in gzip, as NODE.pcapng.gz")
	flags.StringVar(&s.LinkEmulator, "link-emulator", "", "live: the `KIND` of delay and loss: auto, netem or delay-line (default: auto)")
	flags.StringVar(&s.Network, "network", "", "simulated: the `MODEL`: fluid, or ideal for hit ratios alone (default: fluid)")
	flags.Uint64Var(&s.Seed, "seed", 0, "seeds every random choice with `N` (default: 0)")
	flags.StringVar(&s.Media, "media", "", "serve the real files in `DIR`, by their paths in it (default: generated content)")
	flags.StringVar(&s.Player, "player", "", "live, with --media: hls.js, dash.js, or a shell `COMMAND` that plays {{.URL}} (default: the built-in player)")
	flags.StringVar(&s.Browser, "browser", "", "the Chromium or Chrome `PROGRAM` that runs hls.js or dash.js (default: one on the PATH)")
	flags.StringVar(&s.PlayerScript, "player-script", "", "the `PATH` of that player's script, or of a folder with its npm package (default: node_modules)")
	flags.StringVar(&s.PlayerConfig, "player-config", "", "that player's own settings, as `JSON` or a file of it (default: the player's)")
	addTraceFlags(flags, &s.Options)
	flags.StringVar(&f.file, "scenario", "", "read these settings from a YAML `FILE`; flags override it")
	flags.StringVar(&s.Out, "out", "", "a new or empty `DIR` for the results (default: a new one in testbed-runs)")
	flags.Bool("json", false, "print the results as JSON")
}

func (f *runFlags) set(pair string) error {
	key, value, found := strings.Cut(pair, "=")
	if !found || key == "" {
		return errors.New("write KEY=VALUE")
	}
	if f.scenario.Set == nil {
		f.scenario.Set = map[string]string{}
	}
	f.scenario.Set[key] = value
	return nil
}

// resolve lays the flags over the scenario file, and names the output folder if neither did.
func (f *runFlags) resolve(cmd *cobra.Command, traces []string) (_ emul.Scenario, err error) {
	if f.file != "" {
		if f.scenario, err = emul.ReadScenario(f.file); err != nil {
			return f.scenario, err
		}
		if err := cmd.Flags().Parse(os.Args[1:]); err != nil {
			return f.scenario, fault.Input(err)
		}
	}
	if len(traces) > 0 {
		f.scenario.Traces = traces
	}
	if f.scenario.Out == "" {
		f.scenario.Out = newRunFolder(cmd.Name())
	}
	return f.scenario, nil
}

// newRunFolder is a name that two commands started in one second do not share, even in containers that give both one process id.
func newRunFolder(command string) string {
	return filepath.Join("testbed-runs", fmt.Sprintf("%s-%s-%06x", time.Now().Format("20060102-150405"), command, rand.IntN(1<<24)))
}

// schemeList is for --help.
func schemeList() string {
	var list strings.Builder
	list.WriteString("Schemes:\n")
	for _, s := range agents.Schemes() {
		fmt.Fprintf(&list, "  %-10s%s\n", s.Name, s.Summary)
	}
	return strings.TrimSuffix(list.String(), "\n")
}

// ruleList is for --help.
func ruleList() string {
	names := []string{"log"}
	for _, r := range abr.Rules() {
		names = append(names, r.Name)
	}
	return strings.Join(names, ", ")
}
