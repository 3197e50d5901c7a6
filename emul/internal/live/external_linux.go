package live

import (
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"testbed/emul/internal/agentd"
	"testbed/internal/userfile"
	"testbed/netns/topo"
)

// storesFolder holds the external caches' folders while a run lasts.
const storesFolder = "stores"

// configureCache gives an agent that runs an external cache its namespaces, an empty folder and one for logs.
func (f *fleet) configureCache(a *agent, cmd *exec.Cmd, config *agentd.Config) error {
	config.External = f.plan.External
	if config.External == nil || !config.Place.RunsScheme {
		return nil
	}
	cmd.SysProcAttr.Cloneflags |= unix.CLONE_NEWPID | unix.CLONE_NEWNS
	stores, err := f.run.Sub(storesFolder)
	if err != nil {
		return err
	}
	defer stores.Close()
	if err := stores.Remove(a.name); err != nil {
		return err
	}
	config.CacheDir, err = subfolder(stores, a.name)
	if err == nil {
		config.CacheLogs, err = subfolder(f.logs, a.name)
	}
	return err
}

// playersFolder, among the logs, has the output of each viewing's player command. No node can have its name.
const playersFolder = "_players"

// configurePlayers sees to it that a client's player commands end with its agent.
func (f *fleet) configurePlayers(a *agent, cmd *exec.Cmd, config *agentd.Config) (err error) {
	if f.plan.Player != "" && f.plan.Topology.Nodes[a.id].Role == topo.Client {
		cmd.SysProcAttr.Cloneflags |= unix.CLONE_NEWPID | unix.CLONE_NEWNS
		config.Player = f.plan.Player
		config.PlayerLogs, err = subfolder(f.logs, playersFolder)
	}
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

// cacheProcessingTime is the wall time that an external cache is given to make its next request.
const cacheProcessingTime = 5 * time.Millisecond

// quietPeriod tells when external caches have gone idle. The origin reports their fetches, but
// only once a request has reached it, which takes up to a handshake and a crossing.
type quietPeriod struct {
	length time.Duration
	// ends is zero while agents are at work.
	ends time.Time
}

func (c *controller) newQuietPeriod() quietPeriod {
	if c.plan.External == nil {
		return quietPeriod{}
	}
	t, longest := c.plan.Topology, time.Duration(0)
	table := topo.NewRoutes(t)
	for _, proxy := range t.WithRole(topo.Proxy) {
		var roundTrip time.Duration
		for _, hop := range table.Path(proxy, c.plan.Settings.Origin) {
			roundTrip += t.Links[hop.Link].Forward.Delay + t.Links[hop.Link].Reverse.Delay
		}
		longest = max(longest, roundTrip)
	}
	return quietPeriod{length: c.wallTime(2*longest) + cacheProcessingTime}
}

// quietRemaining is how much longer an external cache may have a request on its way unseen.
func (c *controller) quietRemaining() time.Duration {
	switch {
	case c.quietPeriod.length == 0:
		return 0
	case slices.ContainsFunc(c.all, func(a *agent) bool { return a.running && a.status.Busy }):
		c.quietPeriod.ends = time.Time{}
		return time.Hour
	case c.quietPeriod.ends.IsZero():
		c.quietPeriod.ends = time.Now().Add(c.quietPeriod.length)
	}
	return max(time.Until(c.quietPeriod.ends), 0)
}
