package analysis

import (
	"testing"

	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

func TestNoShareOfTheHitsIsNegative(t *testing.T) {
	const origin, proxy, viewer, peer topo.NodeID = 0, 1, 2, 3
	network := &topo.Topology{
		Nodes: []topo.Node{{Role: topo.Origin}, {Role: topo.Proxy}, {Role: topo.Client}, {Role: topo.Client}},
		Links: []topo.Link{{From: origin, To: proxy}, {From: proxy, To: viewer}, {From: proxy, To: peer}},
	}
	type sent struct {
		from, to topo.NodeID
		bytes    units.Bytes
	}
	// The viewer's agent hands its player 100 bytes in each case.
	for name, c := range map[string]struct {
		transfers []sent
		want      HitSplit
		unplayed  units.Bytes
	}{
		"the proxy fetches too much": {[]sent{{origin, proxy, 90}, {proxy, viewer, 40}, {peer, viewer, 60}}, HitSplit{Peer: 0.6}, 50},
		"it leaves a copy on a peer": {
			[]sent{{origin, proxy, 70}, {proxy, viewer, 100}, {proxy, peer, 70}}, HitSplit{Proxy: 0.3}, 0,
		},
		"it fetches for a peer, which serves": {
			[]sent{{origin, proxy, 30}, {proxy, peer, 30}, {peer, viewer, 100}}, HitSplit{Peer: 0.7}, 0,
		},
		"the viewer hands its bytes back":   {[]sent{{proxy, viewer, 100}, {viewer, proxy, 100}}, HitSplit{Proxy: 1}, 0},
		"its own cache takes a hit in vain": {[]sent{{proxy, viewer, 130}}, HitSplit{Proxy: 1}, 0},
	} {
		collector := NewBriefCollector(&Workload{
			Topology: network, NodeOf: []topo.NodeID{viewer}, LocalAgents: true, StartupBuffer: 1,
			Trace: &traces.Trace{
				Objects:  []traces.Object{{Size: 200}},
				Viewings: []traces.Viewing{{Parts: []traces.Part{{Bytes: 100, Bitrate: units.Kbit}}}},
			},
		})
		collector.Begin(1, 0)
		for _, s := range append(c.transfers, sent{viewer, viewer, 100}) {
			collector.Deliver(Delivery{From: s.from, To: s.to, Viewing: 1, Bytes: s.bytes})
		}
		collector.Arrive(1, 0, 0, Arrival{Bytes: 100})
		collector.End(1, 0, Complete, "")
		if f := collector.Figures(); f.ByteHitSplit != c.want || f.UnplayedBytes != c.unplayed {
			t.Errorf("%s: got %+v and %v unplayed", name, f.ByteHitSplit, f.UnplayedBytes)
		}
	}
}
