package live

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"testbed/emul/internal/agentd"
	"testbed/internal/titles/playerlog"
	"testbed/internal/userfile"
	"testbed/netns/topo"
	"testbed/units"
)

// storesFolder holds the external caches' folders while a run lasts, unless they fit in memory.
const storesFolder = "stores"

// fitsInMemory reports whether stores of a size can be in a tmpfs, which ends with its agent however that ends.
func fitsInMemory(size units.Bytes) bool {
	var host unix.Sysinfo_t
	if size == 0 || unix.Sysinfo(&host) != nil {
		return false
	}
	memory := uint64(host.Totalram) * uint64(host.Unit) //nolint:unconvert // Not on every architecture.
	// A container may have less than its host.
	text, _ := os.ReadFile("/sys/fs/cgroup/memory.max")
	if limit, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err == nil {
		memory = min(memory, limit)
	}
	return uint64(size) <= memory/3
}

func (f *fleet) runsCache(id topo.NodeID) bool {
	return f.plan.External != nil && f.plan.Places[id].RunsScheme
}

// configureCache gives an agent that runs an external cache its namespaces, an empty folder and one for logs.
func (f *fleet) configureCache(a *agent, cmd *exec.Cmd, config *agentd.Config) (err error) {
	config.External = f.plan.External
	if !config.RunsCache() {
		return nil
	}
	cmd.SysProcAttr.Cloneflags |= unix.CLONE_NEWPID | unix.CLONE_NEWNS
	config.CacheLogs, err = subfolder(f.logs, a.name)
	if err != nil || f.storesInMemory {
		return err
	}
	if f.janitor == nil {
		f.janitor, err = startJanitor(f.run)
		if err != nil {
			return err
		}
	}
	stores, err := f.run.Sub(storesFolder)
	if err != nil {
		return err
	}
	defer stores.Close()
	if err := stores.Remove(a.name); err != nil {
		return err
	}
	config.CacheDir, err = subfolder(stores, a.name)
	return err
}

// configurePlayers tells a client's agent of the user's player, and sees to it that the player ends with the agent.
func (f *fleet) configurePlayers(a *agent, cmd *exec.Cmd, config *agentd.Config) (err error) {
	if f.plan.Player == "" || f.plan.Topology.Nodes[a.id].Role != topo.Client {
		return nil
	}
	cmd.SysProcAttr.Cloneflags |= unix.CLONE_NEWPID | unix.CLONE_NEWNS
	own := &agentd.OwnPlayer{Command: f.plan.Player, Browser: f.plan.Browser}
	for i, v := range f.plan.Trace.Viewings {
		if own.Browser != nil && f.plan.Node(i+1) == a.id {
			own.Due = append(own.Due, agentd.DueViewing{Viewing: i + 1, At: v.Start})
		}
	}
	config.Player = own
	own.Logs, err = subfolder(f.logs, filepath.Base(playerlog.Folder))
	return err
}

func subfolder(parent *userfile.Dir, name string) (string, error) {
	dir, err := parent.Sub(name)
	if err != nil {
		return "", err
	}
	defer dir.Close()
	return filepath.Abs(filepath.Join(parent.Path(), name))
}

// quietPeriod tells when external caches have gone idle.
type quietPeriod struct {
	length time.Duration
	// parents are the caches that others fetch from, of which nothing is reported.
	parents map[topo.NodeID]bool
	// ends is zero while agents are at work.
	ends time.Time
}

func (c *controller) newQuietPeriod() quietPeriod {
	q := quietPeriod{length: QuietPeriod(c.plan, c.options.Speed), parents: map[topo.NodeID]bool{}}
	for _, place := range c.plan.Places {
		if c.runsCache(place.ID) && c.runsCache(place.Upstream) {
			q.parents[place.Upstream] = true
		}
	}
	return q
}

// quietRemaining is how much longer an external cache may have a request on its way unseen.
func (c *controller) quietRemaining() time.Duration {
	switch {
	case c.quietPeriod.length == 0:
		return 0
	case slices.ContainsFunc(c.all, func(a *agent) bool { return a.running && a.status.Busy }):
		c.quietPeriod.ends = time.Time{}
		return time.Hour
	case c.quietPeriod.ends.IsZero(), time.Now().After(c.quietPeriod.ends) && c.parentIsSending():
		c.quietPeriod.ends = time.Now().Add(c.quietPeriod.length)
	}
	return max(time.Until(c.quietPeriod.ends), 0)
}

// parentIsSending reports whether a parent cache has a connection with bytes that are yet to be acknowledged.
func (c *controller) parentIsSending() bool {
	const state, queues, established = 3, 4, "01"
	for id := range c.quietPeriod.parents {
		if !c.agents[id].running {
			continue
		}
		sockets, _ := os.ReadFile(fmt.Sprintf("/proc/%d/net/tcp", c.agents[id].process.Pid))
		for line := range strings.Lines(string(sockets)) {
			f := strings.Fields(line)
			if len(f) > queues && f[state] == established && !strings.HasPrefix(f[queues], "00000000:") {
				return true
			}
		}
	}
	return false
}
