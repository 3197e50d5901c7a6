package netns

import (
	"testing"

	"testbed/netns/topo"
	"testbed/units"
)

func TestARingIsSizedByWhatItsNodeCanCarry(t *testing.T) {
	slow, fast := topo.Direction{Rate: units.Mbit}, topo.Direction{Rate: 50 * units.Mbit}
	for name, c := range map[string]struct {
		nodes  int
		link   topo.Direction
		speed  float64
		events []topo.Event
		want   units.Bytes
	}{
		"slow, in a crowd":     {1500, slow, 1, nil, 128 * units.KiB},
		"fast, in a crowd":     {1500, fast, 1, nil, 1032 * ringPerFrame},
		"slow, but sped up":    {1500, slow, 50, nil, 1032 * ringPerFrame},
		"unshaped, in a crowd": {1500, topo.Direction{}, 1, nil, 512 * units.KiB},
		"slow at first":        {1500, slow, 1, []topo.Event{{Action: topo.Change, Forward: fast}}, 512 * units.KiB},
		"slow, among few":      {3, slow, 1, nil, 8 * units.MiB},
	} {
		network := &topo.Topology{
			Nodes: make([]topo.Node, c.nodes), Links: []topo.Link{{To: 1, Forward: c.link, Reverse: c.link}}, Events: c.events,
		}
		network.Nodes[1].Role = topo.Client
		if got := ringSize(network, 1, c.speed); got != c.want {
			t.Errorf("%s: %d bytes, want %d", name, got, c.want)
		}
	}
}
