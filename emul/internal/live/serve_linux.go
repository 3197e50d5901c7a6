package live

import (
	"context"
	"fmt"
	"sync"

	"testbed/analysis"
	"testbed/emul/internal/plan"
	"testbed/internal/userfile"
	"testbed/netns"
	"testbed/traces"
)

// Serve starts a plan's agents, and none of its viewings, on a network of speed 1.
// Their logs go to the folder out, which is absolute. The context covers the start only.
func Serve(
	ctx context.Context, network *netns.Network, whole *plan.Plan, out string, nodesPerProcess int,
) (stop func(), err error) {
	p := &plan.Plan{Settings: whole.Settings, Places: whole.Places, Catalogue: whole.Catalogue}
	p.Topology, p.Trace, p.External, p.Media = network.Topology(), &traces.Trace{}, whole.External, whole.Media
	dir, err := userfile.NewDir(out)
	if err != nil {
		return nil, err
	}
	serving, cancel := context.WithCancel(context.Background())
	var loop sync.WaitGroup
	fleet, err := newFleet(network, p, dir, nodesPerProcess)
	stop = sync.OnceFunc(func() {
		cancel()
		loop.Wait()
		if fleet != nil {
			fleet.close()
		}
		dir.Close()
	})
	c := &controller{fleet: fleet, record: NewRecord(analysis.Run{}, &p.Workload, false)}
	c.options.Speed, c.serving, c.captures = 1, true, &captures{ended: context.Background()}
	if err == nil {
		// The agents may outlive the caller's use of its working folder.
		fleet.workDir = "/"
		fleet.storesInMemory = fitsInMemory(whole.TotalCache)
		err = c.startAll(ctx)
	}
	if err != nil {
		stop()
		return nil, err
	}
	loop.Go(func() {
		if err := c.eventLoop(serving); err != nil {
			fmt.Fprintln(c.agents[p.Settings.Origin].log, "the lab's agents are no longer woken:", err)
		}
	})
	return stop, nil
}
