package live

import (
	"context"
	"fmt"

	"testbed/agents"
	"testbed/analysis"
	"testbed/emul/internal/external"
	"testbed/emul/internal/host"
	"testbed/emul/internal/media"
	"testbed/emul/internal/plan"
	"testbed/internal/codec"
	"testbed/internal/netns/kernel"
	"testbed/internal/netns/lab"
	"testbed/internal/userfile"
	"testbed/netns/topo"
	"testbed/traces"
)

// labPlan is the part of a plan that a lab's keeper needs.
type labPlan struct {
	Settings  host.Settings
	Places    []host.Place
	Catalogue []agents.Object
	External  *external.Program
	Media     *media.Library
	Out       string
}

// LabUp brings up a lab in which a plan's agents run, and nothing plays. Their logs go to the folder out, which is absolute.
func LabUp(name string, p *plan.Plan, options kernel.Options, out string) error {
	encoded, err := codec.Encode(labPlan{p.Settings, p.Places, p.Catalogue, p.External, p.Media, out})
	if err == nil {
		_, err = lab.Up(name, p.Topology, options, encoded)
	}
	return err
}

// startLabAgents is a lab.Tenant.
func startLabAgents(network *kernel.Network, t *topo.Topology, encoded []byte) (clean func(), err error) {
	var given labPlan
	if err := codec.Decode(encoded, &given); err != nil {
		return nil, err
	}
	p := &plan.Plan{Settings: given.Settings, Places: given.Places, Catalogue: given.Catalogue, External: given.External, Media: given.Media}
	p.Topology, p.Trace = t, &traces.Trace{}
	dir, err := userfile.NewDir(given.Out)
	if err != nil {
		return nil, err
	}
	fleet, err := newFleet(context.Background(), network, p, dir)
	if err != nil {
		return nil, err
	}
	c := &controller{
		fleet: fleet, record: analysis.NewRecord(analysis.Run{}, &p.Workload, false, 0, nil),
		options: Options{Options: kernel.Options{Speed: 1}}, standing: true,
	}
	if err := c.startAll(context.Background()); err != nil {
		fleet.close()
		return nil, err
	}
	go func() {
		if err := c.conduct(context.Background()); err != nil {
			fmt.Fprintln(c.agents[p.Settings.Origin].log, "the lab's agents are no longer woken:", err)
		}
	}()
	return func() { _ = dir.Remove(storesFolder) }, nil
}
