package live

import (
	"context"
	"time"

	"testbed/emul/internal/plan"
	"testbed/internal/analysis/manifest"
	"testbed/internal/child"
	"testbed/internal/netns/kernel"
	"testbed/internal/userfile"
	"testbed/netns/topo"
)

// Run emulates a plan, and completes the manifest with what happened. The
// folder is asked for once the network stands, so that a host which cannot build it is left clean.
// An interrupted run is no error.
func Run(ctx context.Context, p *plan.Plan, options Options, m *manifest.Manifest, folder func() (*userfile.Dir, error)) error {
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
	c := &controller{fleet: fleet, manifest: m, options: options, failed: taps.failed, playing: map[int]bool{}}
	if err := c.startAll(ctx); err != nil {
		return err
	}
	began := time.Now()
	if err := c.conduct(ctx); err != nil {
		return err
	}
	c.stopAll()
	m.MulticastDrops = forwarders.drops()
	m.ClockStep = time.Now().Round(0).Sub(began.Round(0)) - time.Since(began)
	var lineErr error
	if m.DelayLine, lineErr = network.StopLine(); lineErr != nil {
		m.Deaths = append(m.Deaths, lineErr.Error())
	}
	return taps.stop(m)
}

func describe(m *manifest.Manifest, t *topo.Topology, network *kernel.Network) {
	m.Run.Speed, m.Run.CongestionControl = network.Clock.Speed(), kernel.CongestionControl(t)
	for i, e := range network.Emulators {
		m.Links[i].Emulator = string(e)
	}
	for _, e := range network.EmulatorsUsed() {
		m.Run.LinkEmulators = append(m.Run.LinkEmulators, string(e))
	}
	m.Run.Host = kernel.Describe()
}
