package copacc_test

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"testbed/emul"
	"testbed/emul/conformance"
	"testbed/netns/topo"
	"testbed/units"
)

type figures = map[string]float64

// twice has a video watched at one proxy, and later at another. The caches take three quarters of it.
func twice(t *testing.T, params ...string) *trial {
	tr := newTrial(t, 1, 1, 1, params...)
	tr.watch(5, 1, 0)
	tr.watch(300, 2, 0)
	return tr
}

func TestCachesFillPassivelyAndServeOtherProxies(t *testing.T) {
	tr := twice(t)
	tr.expect(tr.measure(0), figures{"origin": 12 + 3, "cached_bytes.proxies": 1.5e6, "cached_bytes.clients": 3e6, "elections_won": 1, "allocations": 1})
	// Each byte is fetched once, though the player's requests end in the middle of blocks.
	// The viewer itself holds a twelfth, which comes by way of its proxy and counts as that one's.
	if r := tr.measure(200); r.ByteHitSplit.Peer != 5.0/12 || r.ByteHitSplit.Proxy != 4.0/12 {
		t.Errorf("the hits are %+v", r.ByteHitSplit)
	}
}

func TestClientsWithLessThanAGrainShareOne(t *testing.T) {
	tr := twice(t)
	tr.ClientCache.Bytes = grain / 2
	tr.expect(tr.measure(200), figures{"origin": 6, "cached_bytes.clients": 1.5e6})
}

func TestWithoutCooperationEachProxyFillsItsOwn(t *testing.T) {
	tr := twice(t, "cooperate=false")
	tr.watch(600, 5, 0)
	tr.expect(tr.measure(0), figures{"origin": 12 + 12 + 9, "elections_won": 3})
}

func TestAViewingNeedNotWaitForTheElection(t *testing.T) {
	tr := newTrial(t, 1, 1, 1)
	tr.watch(0, 1, 0)
	if r := tr.measure(0); r.StartupLatency.Max > 0.5 || r.SchemeFigures["cached_bytes.clients"] != 3e6 {
		t.Errorf("it started after %v s; %v", r.StartupLatency.Max, r.SchemeFigures)
	}
}

func TestCostsFromTheTopology(t *testing.T) {
	// On isp the origin is as few hops away as another proxy, so a client's cache saves nothing.
	tr := twice(t, "costs=hops")
	tr.expect(tr.measure(200), figures{"origin": 9, "cached_bytes.clients": 0})
	tr = twice(t, "costs=bandwidth")
	tr.Net.Links[0].Forward.Rate = 10 * units.Mbit
	tr.expect(tr.measure(200), figures{"origin": 3})
}

func TestGivenRatesChooseTheVideoAndItsProxy(t *testing.T) {
	tr := newTrial(t, 3, 12, 0, "rates=0+0+5/0+5+0/5+0+0")
	for round := range time.Duration(2) {
		for client := 1; client <= 3; client++ {
			tr.watch(5+300*round, client, 3-client)
		}
	}
	if r := tr.measure(200); r.ProxyLoad != 1 || r.OriginBytes > 0 {
		t.Errorf("the loads are %v and %v, so not every video is at the proxy that wants it", r.ProxyLoad, r.OriginLoad)
	}
}

// There is room for one video, and the rates favour one that is never watched.
func TestVideosThatNobodyHasAskedForGetRoomOnlyIfTheCatalogueIsKnown(t *testing.T) {
	for catalogue, want := range map[string]figures{
		"catalogue=asked": {"origin": 12, "cached_bytes.proxies": 6e6},
		"catalogue=all":   {"origin": 24, "cached_bytes.proxies": 0},
	} {
		tr := newTrial(t, 2, 4, 0, "rates=1+5", catalogue)
		tr.watch(5, 1, 0)
		tr.watch(300, 2, 0)
		tr.expect(tr.measure(0), want)
	}
}

func TestANewVideoGetsOnlySpareRoom(t *testing.T) {
	tr := newTrial(t, 2, 6, 0, "drift=100%")
	for i := range time.Duration(4) {
		tr.watch(5+200*i, int(i%3)+1, int(i%2))
	}
	tr.expect(tr.measure(400), figures{"origin": 6, "cached_bytes.proxies": 9e6, "allocations": 1})
}

func TestAShiftInDemandIsFollowed(t *testing.T) {
	tr := newTrial(t, 2, 2, 1, "memory=5m", "review=1m")
	for i := range time.Duration(40) {
		tr.watch(5+60*i, int(i%6)+1, int(i/20))
	}
	if r := tr.measure(1900); r.OriginBytes != 0 || r.SchemeFigures["allocations"] > 3 {
		t.Errorf("the origin sent %v of the new favourite; %v", r.OriginBytes, r.SchemeFigures)
	}
}

func TestTheNextStrongestProxyTakesOverAndGivesWay(t *testing.T) {
	tr := twice(t)
	tr.happen(150, topo.Crash, "proxy3")
	tr.watch(600, 1, 0)
	// Two proxies and their four clients are left.
	tr.expect(tr.measure(500), figures{"origin": 6, "elections_won": 1, "fallback_bytes": 0})
	tr.happen(800, topo.Rejoin, "proxy3")
	tr.watch(900, 3, 0)
	tr.watch(1200, 1, 0)
	tr.expect(tr.measure(1100), figures{"origin": 3, "elections_won": 2})
}

func TestAPartitionHeals(t *testing.T) {
	tr := twice(t, "review=1m")
	tr.happen(200, topo.Down, "proxy3")
	tr.happen(500, topo.Up, "proxy3")
	tr.watch(700, 1, 0)
	tr.watch(1000, 3, 0)
	tr.expect(tr.measure(900), figures{"origin": 3})
}

func TestAFailingClientIsMadeUpForByTheOrigin(t *testing.T) {
	tr := twice(t, "client_failure=100%")
	tr.expect(tr.measure(200), figures{"origin": 9, "cached_bytes.clients": 3e6})
	for _, action := range []topo.Action{topo.Crash, topo.Leave, topo.Down} {
		tr = twice(t)
		tr.happen(299, action, "client6")
		r := tr.measure(200)
		if tr.expect(r, figures{"origin": 4}); r.Stalls > 0 {
			t.Errorf("%s: the viewing stalled", action)
		}
	}
}

func TestAForgerIsCaughtAndStaysBlocked(t *testing.T) {
	tr := twice(t, "forgers=client4")
	tr.happen(500, topo.Crash, "client4")
	tr.happen(510, topo.Rejoin, "client4")
	tr.watch(1500, 1, 0)
	tr.watch(1800, 2, 0)
	tr.expect(tr.measure(1700), figures{"forgeries_caught": 1, "clients_blocked": 1, "origin": 4})
}

func TestUncheckedForgeriesReachThePlayers(t *testing.T) {
	for _, multicast := range []string{"multicast=false", "multicast=true"} {
		tr := twice(t, "forgers=100%", "check=0%", multicast)
		tr.watch(301, 5, 0)
		r, err := emul.Simulate(t.Context(), tr.Scenario, emul.Observer{})
		if err != nil {
			t.Fatal(err)
		}
		if r.FailedViewings != 2 || !strings.Contains(strings.Join(r.Warnings, " "), "wrong bytes") {
			t.Errorf("%s: %d viewings failed: %v", multicast, r.FailedViewings, r.Warnings)
		}
	}
}

// batched has a prefix of 30 s and nothing at the clients. Clients 1 and 4 share a proxy.
func batched(t *testing.T, second time.Duration, client int) *trial {
	tr := newTrial(t, 1, 1, 0, "multicast=true", "stretch=10s")
	tr.watch(5, 1, 0)
	tr.watch(300, 1, 0)
	tr.watch(second, client, 0)
	return tr
}

func TestViewingsWithinThePrefixShareOneSuffix(t *testing.T) {
	for _, buffer := range []time.Duration{0, time.Hour} {
		tr := batched(t, 320, 4)
		tr.MaxBuffer, tr.Patience = buffer, 10*time.Second
		r := tr.measure(200)
		if tr.expect(r, figures{"origin": 9, "batches": 1, "batched_viewings": 2}); r.LateByteRatio > 0 {
			t.Errorf("%v of the bytes were late", r.LateByteRatio)
		}
	}
	for _, tr := range []*trial{batched(t, 330, 4), batched(t, 320, 2)} {
		tr.expect(tr.measure(200), figures{"origin": 18, "batches": 0})
	}
}

func TestAMulticastEndsWithItsViewers(t *testing.T) {
	tr := batched(t, 301, 4)
	for _, v := range tr.Workload.Viewings[1:] {
		v.Parts[0].Bytes = 5 * grain
	}
	// A later viewing keeps the run going.
	tr.watch(600, 2, 0).Bytes = 1
	if r := tr.measure(200); r.OriginBytes > 4*grain {
		t.Errorf("the origin sent %v for viewers who watched two grains of the suffix", r.OriginBytes)
	}
}

func TestMembersOutliveTheirProxy(t *testing.T) {
	tr := batched(t, 320, 4)
	tr.happen(360, topo.Crash, "proxy1")
	if r := tr.measure(200); r.BytesDelivered != 2*videoSize || r.Stalls > 0 {
		t.Errorf("%v came, with %d stalls", r.BytesDelivered, r.Stalls)
	}
}

func TestProxiesCacheWhatTheyAgreedToSupply(t *testing.T) {
	tr := newTrial(t, 13, 50, 0, "incentive=profit")
	for video := range 13 {
		tr.watch(600, 1, video)
	}
	f := tr.measure(0).SchemeFigures
	if supplied := f["supplied_bytes"]; supplied != f["cached_bytes.proxies"] || supplied == 0 || supplied >= float64(150*grain) || f["credits"] <= 0 {
		t.Error(f)
	}
}

func TestBadParametersAreRefused(t *testing.T) {
	for param, want := range map[string]string{
		"costs=1:2": "give hops", "costs=1:NaN:2": "give hops", "rates=1+2": "2 numbers for 1 objects", "rates=1/2": "2 lists for 3 proxies",
		"rates=-1": "viewings a minute", "forgers=proxy1": "no client", "forgers=200%": "up to 100%", "check=101%": "from 0% to 100%",
		"grain=1B": "at least", "stretch=0s": "at least 1s", "pooled=true": "leave it out", "incentive=chess": "incentive",
		"catalogue=some": "choose asked or all",
	} {
		if _, err := emul.Simulate(t.Context(), twice(t, param).Scenario, emul.Observer{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", param, err)
		}
	}
}

func TestLiveViewingsSurviveADeadCoordinatorAForgerAndADeadClient(t *testing.T) {
	if testing.Short() {
		t.Skip("a live run")
	}
	conformance.NeedLive(t)
	tr := newTrial(t, 1, 1, 1, "multicast=true", "forgers=client2", "heartbeat=10s", "timeout=10s")
	tr.watch(20, 1, 0)
	tr.watch(150, 1, 0)
	tr.watch(152, 4, 0)
	tr.watch(154, 3, 0)
	tr.happen(190, topo.Crash, "client5")
	tr.happen(215, topo.Crash, "proxy3")
	tr.Out, tr.Speed = filepath.Join(t.TempDir(), "run"), 30
	r, err := emul.Replay(t.Context(), tr.Scenario, emul.Observer{})
	if err != nil {
		t.Fatal(err)
	}
	if r.FailedViewings > 0 || r.BytesDelivered != 4*videoSize {
		t.Errorf("%v came: %v", r.BytesDelivered, r.Warnings)
	}
	tr.expect(r, figures{"clients_blocked": 1, "elections_won": 1})
}
