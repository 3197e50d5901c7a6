package prop_test

import (
	"math"
	"testing"
	"time"

	"testbed/emul"
	"testbed/netns/topo"
	"testbed/units"
)

func TestOfflinePeersKeepNoIndices(t *testing.T) {
	e := newExample(6, 1, video, video)
	e.Set["offline"] = "100%"
	e.watch(time.Minute, 0, 0)
	e.watch(2*time.Minute, 1, 0)
	e.happen(90*time.Second, topo.Crash, proxy)
	// With the proxy gone, nobody who is left has a zone.
	f := e.wantSources(t, 2*video, 0, 0, 0).SchemeFigures
	if f["key_space_owned"] != 0 || f["indexed_segments"] != 0 || f["cached_replicas"] != 8 {
		t.Errorf("the offline peers say %v", f)
	}
}

func TestAPeerThatReturnsPublishesItsCacheAgain(t *testing.T) {
	const asks = 60
	for _, scheme := range []string{"prop", "p2p"} {
		// Peer 0 alone has a cache, and it views once. The others ask for that video through many spells.
		e := newExample(8, 1, 0, 0)
		e.Scheme, e.Set["offline"], e.Set["spell"] = scheme, "50%", "5m"
		e.ClientCache = nil
		for client := range 8 {
			e.Net.Nodes[peer(client)].Cache = &units.Quota{}
		}
		e.Net.Nodes[peer(0)].Cache.Bytes = video
		e.watch(time.Minute, 0, 0)
		for i := range asks {
			e.watch(time.Hour+time.Duration(i)*5*time.Minute, 1+i%7, 0)
		}
		e.Warmup = time.Hour
		if r := e.simulate(t); math.Abs(r.ByteHitSplit.Peer-0.5) > 0.15 {
			t.Errorf("%s: a peer that is online half of the time served %v of the bytes", scheme, r.ByteHitSplit.Peer)
		}
	}
}

func TestTheIndicesListOnlyPeersThatAreOnline(t *testing.T) {
	e := newExample(40, 1, 0, video)
	e.Segment, e.Set["offline"], e.Set["spell"] = emul.WholeObjects, "50%", "1h"
	for client := range 40 {
		e.watch(time.Duration(1+client)*time.Minute, client, 0)
	}
	e.watch(10*time.Hour, 0, 0)
	f := e.simulate(t).SchemeFigures
	if f["cached_replicas"] != 40 || math.Abs(f["indexed_replicas"]-20) > 8 || f["key_space_owned"] != 1 {
		t.Errorf("with half of 40 holders online, the indices say %v", f)
	}
}
