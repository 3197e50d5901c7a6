package device

import (
	"fmt"
	"math"
	"slices"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// Warnings says where devices cannot do their job. Unless they cache blocks, they cache whole clips.
func Warnings(run agents.Outline, blocks bool) (warnings []string) {
	if tooLarge := oversized(run); tooLarge != "" && !blocks {
		warnings = append(warnings, tooLarge)
	}
	if slow := slowSources(run); slow != "" {
		warnings = append(warnings, slow)
	}
	return warnings
}

// oversized is a warning if most of the catalogue's bytes are in clips that fit no device, and otherwise empty.
func oversized(run agents.Outline) string {
	largest := slices.Max(run.Caches)
	var all, tooLarge units.Bytes
	for _, o := range run.Catalogue {
		all += o.Size
		if o.Size > largest {
			tooLarge += o.Size
		}
	}
	if largest == 0 || 2*tooLarge <= all {
		return ""
	}
	return fmt.Sprintf("it caches whole videos or renditions, and %.0f%% of the bytes are in ones that "+
		"no device's %v can hold: give the devices more", 100*float64(tooLarge)/float64(all), largest)
}

// slowSources is a warning if some devices cannot send a stream as fast as it plays, and otherwise empty.
func slowSources(run agents.Outline) string {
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
