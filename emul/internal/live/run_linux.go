package live

import (
	"context"
	"time"

	"testbed/analysis"
	"testbed/emul/internal/plan"
	"testbed/internal/child"
	"testbed/internal/netns/kernel"
	"testbed/internal/userfile"
	"testbed/netns/topo"
)

// Run emulates a plan, and completes the record with what happened. The
// folder is asked for once the network stands, so that a host which cannot build it is left clean.
// An interrupted run is no error.
func Run(ctx context.Context, p *plan.Plan, options Options, m *analysis.Record, folder func() (*userfile.Dir, error)) error {
	network, err := kernel.Build(ctx, p.Topology, options.Options)
	if err != nil {
		return err
	}
	defer network.Close()
	forwarders, err := startForwarders(network, p.Topology)
	if err != nil {
		return err
	}
	defer forwarders.close()
	describe(m, p.Topology, network)
	dir, err := folder()
	if err != nil {
		return err
	}
	taps, err := startCaptures(network, p, dir, options.Compress)
	if err != nil {
		return err
	}
	defer taps.close()
	fleet, err := newFleet(ctx, network, p, dir)
	if err != nil {
		return err
	}
	defer fleet.close()

	// The agents inherit this.
	defer child.Hurry(child.Prompt)()
	c := &controller{fleet: fleet, record: m, options: options, failed: taps.failed, playing: map[int]bool{}}
	if err := c.startAll(ctx); err != nil {
		return err
	}
	began := time.Now()
	if err := c.conduct(ctx); err != nil {
		return err
	}
	c.stopAll()
	m.SetHost(time.Now().Round(0).Sub(began.Round(0))-time.Since(began), forwarders.drops())
	line, err := network.StopLine()
	if err != nil {
		m.AddDeath(err.Error())
	}
	if line != nil {
		m.SetDelayLine(line.Frames, line.Drops, line.MeanLateness, line.P99Lateness, line.MaxLateness)
	}
	return taps.stop(m)
}

func describe(m *analysis.Record, t *topo.Topology, network *kernel.Network) {
	names := func(emulators []kernel.Emulator) (all []string) {
		for _, e := range emulators {
			all = append(all, string(e))
		}
		return all
	}
	m.SetNetwork(network.Clock.Speed(), kernel.Describe(), kernel.CongestionControl(t),
		names(network.Emulators), names(network.EmulatorsUsed()))
}
