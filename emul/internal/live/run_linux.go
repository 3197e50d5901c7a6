package live

import (
	"context"
	"slices"
	"time"

	"testbed/emul/internal/agentd"
	"testbed/emul/internal/plan"
	"testbed/internal/child"
	"testbed/internal/runs/record"
	"testbed/internal/userfile"
	"testbed/netns"
)

// RunRole does not return in a process that was started as an agent.
func RunRole() { child.RunRole(agentd.Role, agentd.Main) }

// Run emulates a plan, and completes the record with what happened. The
// folder is asked for once the network stands, so that a host which cannot build it is left clean.
// An interrupted run is no error.
func Run(ctx context.Context, p *plan.Plan, options Options, m *Record,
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
	m.Run.Speed, m.Run.Host = options.Speed, child.DescribeHost()
	m.Run.CongestionControl = network.Topology().CongestionControl
	m.Run.LinkEmulators = slices.Compact(slices.Sorted(slices.Values(network.Emulators())))
	for i, emulator := range network.Emulators() {
		m.Links[i].Emulator = emulator
	}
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
		m.Deaths = append(m.Deaths, err.Error())
	}
	c.stopAll()
	m.ClockStep = time.Now().Round(0).Sub(began.Round(0)) - time.Since(began)
	m.MulticastDrops = forwarders.drops()
	if line != nil {
		m.DelayLine = &record.DelayLine{
			Frames: line.Frames, Drops: line.Drops,
			MeanLateness: line.MeanLateness, P99Lateness: line.P99Lateness, MaxLateness: line.MaxLateness,
		}
	}
	return c.captures.stop()
}
