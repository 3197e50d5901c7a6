package sim_test

import (
	"strings"
	"testing"
	"time"

	"testbed/emul/internal/fluid"
	"testbed/emul/internal/sim"
	"testbed/netns/topo"
	"testbed/units"
)

func TestWaitsBlameTheBottleneck(t *testing.T) {
	backwards := star(topo.Router, carrying(4000), topo.Direction{})
	backwards.Links[1] = topo.Link{From: firstClient, To: hub, Reverse: carrying(500)}
	for name, c := range map[string]struct {
		network *topo.Topology
		want    map[fluid.Side]bool
	}{
		"none":    {star(topo.Router, carrying(4000), carrying(2000)), nil},
		"access":  {star(topo.Router, carrying(4000), carrying(500)), map[fluid.Side]bool{{Link: 1}: true}},
		"relayed": {star(topo.Proxy, carrying(500), carrying(4000)), map[fluid.Side]bool{{Link: 0}: true}},
		"reverse": {backwards, map[fluid.Side]bool{{Link: 1, Reverse: true}: true}},
	} {
		// All of the video is needed to start, and takes 4 s at 500 frames a second.
		waits := sim.Waits{}
		run(t, newPlan(c.network, viewing(0, 0, video(0, 2000, 1000))), sim.Options{Waits: waits})
		equal(t, name+": links waited for", len(waits), len(c.want))
		for side := range c.want {
			near(t, name, waits[side], 4*time.Second, 2*heads)
		}
	}
}

func TestOfDefaultLink(t *testing.T) {
	const s = time.Second
	mbit := func(n units.Rate) topo.Direction { return topo.Direction{Rate: n * units.Mbit} }
	network := star(topo.Router, mbit(9), mbit(5), mbit(6))
	network.Links[1].Parameter, network.Links[2].Parameter = "access", "access"
	network.Links[1].Reverse = mbit(2)
	chosen, a, b := fluid.Side{Link: 0}, fluid.Side{Link: 1}, fluid.Side{Link: 2}
	for name, c := range map[string]struct {
		waits sim.Waits
		want  string
	}{
		"no waits":            {nil, ""},
		"too short":           {sim.Waits{a: 2 * s}, ""},
		"the user's own rate": {sim.Waits{chosen: 9 * s}, ""},
		"only half":           {sim.Waits{chosen: 9 * s, a: 9 * s}, ""},
		"forward":             {sim.Waits{a: 3 * s}, "from hub to a, whose 5 Mbit/s"},
		"reverse":             {sim.Waits{a: s, {Link: 1, Reverse: true}: 3 * s}, "from a to hub, whose 2 Mbit/s"},
		"together":            {sim.Waits{chosen: 4 * s, a: 2 * s, b: 3 * s}, "from hub to b, whose 6 Mbit/s"},
		"a tie on one link":   {sim.Waits{a: 3 * s, {Link: 1, Reverse: true}: 3 * s}, "from hub to a,"},
		"a tie":               {sim.Waits{a: 2 * s, b: 2 * s}, "from hub to a,"},
	} {
		// Each call walks the map in another order.
		for range 50 {
			got := c.waits.OfDefaultLink(network)
			if !strings.Contains(got, c.want) || strings.Contains(got, "parameter access") != (c.want != "") {
				t.Fatalf("%s: got %q, want %q", name, got, c.want)
			}
			if c.want == "" && got != "" {
				t.Fatalf("%s: got %q, want nothing", name, got)
			}
		}
	}
}
