package loopback

import (
	"fmt"
	"strings"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// headroom is the uplink that passing a stream on takes, over its bit rate: for headers, and for busy scenes.
const headroom = 1.25

// canPassOn reports whether a client's way to its proxy is configured to carry a stream, as the paper assumes.
func canPassOn(t *topo.Topology, routes *topo.Routes, client, proxy topo.NodeID, bitrate units.Rate) bool {
	for _, hop := range routes.Path(client, proxy) {
		way := hop.Direction(t)
		if way.Shaped() && float64(way.MeanRate()) < headroom*float64(bitrate) {
			return false
		}
	}
	return true
}

// checkRun warns of a run in which much of the traffic can form no loops.
func checkRun(run agents.Outline) (string, error) {
	var warnings []string
	if run.Live {
		warnings = append(warnings, "loops are for on-demand video, so the proxy alone serves live streams")
	}
	var highest units.Rate
	for _, o := range run.Catalogue {
		if !isLive(o) {
			highest = max(highest, o.Bitrate)
		}
	}
	slow, clients := countSlowClients(run.Topology, highest)
	if 2*slow > clients {
		warnings = append(warnings, fmt.Sprintf(
			"%d of %d clients lack the uplink to pass on video of %v, so the proxy alone serves it to them: "+
				"for loops, choose a --topology with uplinks of %v",
			slow, clients, highest, units.Rate(headroom*float64(highest))))
	}
	// The parameter has been parsed once already.
	block, _ := time.ParseDuration(run.Params["block"])
	var largest units.Bytes
	for _, id := range run.Topology.WithRole(topo.Client) {
		largest = max(largest, run.Caches[id])
	}
	if least := highest.Bytes(2 * block); largest < least {
		warnings = append(warnings, fmt.Sprintf("no client has the %v that it takes to buffer video of %v, "+
			"so the proxy alone serves that: for loops, raise --client-cache", least, highest))
	}
	return strings.Join(warnings, "; "), nil
}

func countSlowClients(t *topo.Topology, bitrate units.Rate) (slow, clients int) {
	routes := topo.NewRoutes(t)
	for i, n := range t.Nodes {
		if n.Role != topo.Client {
			continue
		}
		clients++
		proxy, found := routes.HomeProxy(topo.NodeID(i))
		if found && !canPassOn(t, routes, topo.NodeID(i), proxy, bitrate) {
			slow++
		}
	}
	return slow, clients
}
