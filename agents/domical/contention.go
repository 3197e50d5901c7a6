package domical

import (
	"gonum.org/v1/gonum/stat"

	"testbed/netns/topo"
	"testbed/units"
)

// contention is our bandwidth contention ratio, for which the paper has no formula: the standard
// deviation of the links' utilisation while a device streams 1 Mbit/s to each of the others.
func contention(t *topo.Topology, from topo.NodeID) float64 {
	table, utilisation := topo.NewRoutes(t), make([]float64, 2*len(t.Links))
	for _, to := range t.WithRole(topo.Client) {
		for _, hop := range table.Path(from, to) {
			index, direction := 2*hop.Link, t.Links[hop.Link].Forward
			if hop.Reverse {
				index, direction = index+1, t.Links[hop.Link].Reverse
			}
			if rate := direction.MeanRate(); rate > 0 {
				utilisation[index] += float64(units.Mbit) / float64(rate)
			}
		}
	}
	// Devices that are placed alike must tie, whatever the order in which their sums were rounded.
	return float64(float32(stat.PopStdDev(utilisation, nil)))
}
