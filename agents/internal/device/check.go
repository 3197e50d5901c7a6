package device

import (
	"fmt"
	"math"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// SlowSources is a warning if some devices cannot send a stream as fast as it plays, and otherwise empty.
func SlowSources(run agents.Outline) string {
	var highest units.Rate
	for _, o := range run.Catalogue {
		highest = max(highest, o.Bitrate)
	}
	uplinks := make([]float64, len(run.Topology.Nodes))
	for _, l := range run.Topology.Links {
		uplinks[l.From] += rateOf(l.Forward)
		uplinks[l.To] += rateOf(l.Reverse)
	}
	devices, slow := run.Topology.WithRole(topo.Client), 0
	for _, id := range devices {
		if uplinks[id] < float64(highest) {
			slow++
		}
	}
	if slow == 0 || len(devices) == 1 {
		return ""
	}
	return fmt.Sprintf("it prefers any holder to the origin, and %d of the %d devices cannot send at the highest "+
		"bit rate, %v, so their streams start late or stall: give them faster uplinks", slow, len(devices), highest)
}

// rateOf is infinite for a link that is not shaped.
func rateOf(d topo.Direction) float64 {
	if d.MeanRate() == 0 {
		return math.Inf(1)
	}
	return float64(d.MeanRate())
}
