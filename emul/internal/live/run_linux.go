package live

import (
	"context"
	"slices"
	"time"

	"testbed/analysis"
	"testbed/emul/internal/agentd"
	"testbed/emul/internal/plan"
	"testbed/internal/child"
	"testbed/internal/userfile"
	"testbed/netns"
)

// RunRole does not return in a process that was started as an agent.
func RunRole() { child.RunRole(agentd.Role, agentd.Main) }

// Run emulates a plan, and completes the record with what happened. The
// folder is asked for once the network stands, so that a host which cannot build it is left clean.
// An interrupted run is no error.
func Run(ctx context.Context, p *plan.Plan, options Options, m *analysis.Record,
	folder func() (*userfile.Dir, error)) error {
	network, err := netns.Build(ctx, p.Topology, options.Options)
	if err != nil {
		return err
	}
	defer network.Close()
	forwarders, err := startForwarders(network, p.Topology)
	if err != nil {
		return err
	}
	defer forwarders.close()
	emulators := network.Emulators()
	m.SetNetwork(options.Speed, child.DescribeHost(), network.Topology().CongestionControl,
		emulators, slices.Compact(slices.Sorted(slices.Values(emulators))))
	dir, err := folder()
	if err != nil {
		return err
	}
	fleet, err := newFleet(network, p, dir, options.NodesPerProcess)
	if err != nil {
		return err
	}
	defer fleet.close()
	fleet.storesInMemory = fitsInMemory(options.MostStored)

	// The agents inherit this.
	defer child.Hurry(child.Prompt)()
	c := &controller{fleet: fleet, record: m, options: options, playing: map[int]bool{}}
	if err := c.startAll(ctx); err != nil {
		return err
	}
	// Agents are silent until their first command, and the warming of an external cache is not to be seen.
	c.captures, err = startCaptures(network, p, m, dir, options.Compress)
	if err != nil {
		return err
	}
	defer func() { _ = c.captures.stop() }()
	began := time.Now()
	if err := c.eventLoop(ctx); err != nil {
		return err
	}
	// The line goes first, or it would be judged on the ends of all the agents' connections at once.
	line, err := network.StopLine()
	if err != nil {
		m.AddDeath(err.Error())
	}
	c.stopAll()
	m.SetHost(time.Now().Round(0).Sub(began.Round(0))-time.Since(began), forwarders.drops())
	if line != nil {
		m.SetDelayLine(line.Frames, line.Drops, line.MeanLateness, line.P99Lateness, line.MaxLateness)
	}
	return c.captures.stop()
}
