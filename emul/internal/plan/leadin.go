package plan

import (
	"cmp"
	"slices"
	"time"

	"testbed/internal/titles/ladder"
	"testbed/netns/topo"
	"testbed/traces"
)

const (
	// leadIn is long enough for the slowest line to take a request. What is idle of it is skipped.
	leadIn = time.Minute
	// A cache has about one connection in use at once for so many starting clients, beside its first two.
	clientsPerConnection, mostConnections = 6, 8
)

// addLeadIn begins a warm plan earlier, with unmeasured requests for some of the parts that each cache
// lacks. They open its connections upstream and take those through slow start, as the viewings
// that were left out would have. Otherwise the first viewings that miss would start late.
func (p *Plan) addLeadIn(lacking map[topo.NodeID][]traces.Part) {
	if p.Start() < leadIn {
		return
	}
	wanted := map[int]bool{}
	for _, v := range p.Trace.Viewings {
		for _, part := range v.Parts {
			wanted[part.Object] = true
		}
		if p.Adaptive && p.Index.Title(v.Title) != nil {
			for object := range p.Index.Objects(v.Title) {
				wanted[object] = true
			}
		}
	}
	clientsOf := make([][]int, len(p.Places))
	for client, node := range p.NodeOf {
		clientsOf[p.Places[node].Entry] = append(clientsOf[p.Places[node].Entry], client)
	}
	var requests []traces.Viewing
	for cache, clients := range clientsOf {
		parts := slices.Clone(lacking[topo.NodeID(cache)])
		parts = slices.DeleteFunc(parts, func(part traces.Part) bool {
			return wanted[part.Object] || p.Catalogue[part.Object].Published > p.Start()-leadIn
		})
		// The largest open a window furthest.
		slices.SortStableFunc(parts, func(a, b traces.Part) int { return cmp.Compare(b.Bytes, a.Bytes) })
		connections := min(2+len(clients)/clientsPerConnection, mostConnections, len(clients), len(parts))
		for i, client := range clients[:connections] {
			requests = append(requests, traces.Viewing{
				Start: p.Start() - leadIn, Client: client, Title: ladder.NoTitle, Parts: parts[i : i+1],
			})
		}
	}
	// The nodes are as they will be when the window begins.
	network, past := *p.Topology, func(e topo.Event) bool { return e.OnNode() && e.At < p.Start() }
	network.Events = slices.DeleteFunc(slices.Clone(network.Events), past)
	p.Topology, p.Trace.Viewings = &network, append(requests, p.Trace.Viewings...)
	p.Warm.At -= leadIn
}
