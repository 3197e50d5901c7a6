package emul_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/testenv"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

// missesOf passes viewings of whole objects through an LRU cache on a slice, and returns those that miss.
func missesOf(t *traces.Trace, capacity units.Bytes) *traces.Trace {
	missed := &traces.Trace{Objects: t.Objects}
	var held []int
	var used units.Bytes
	for _, v := range t.Viewings {
		object := v.Parts[0].Object
		if at := slices.Index(held, object); at >= 0 {
			held = append(slices.Delete(held, at, at+1), object)
			continue
		}
		missed.Viewings = append(missed.Viewings, v)
		if t.Objects[object].Size > capacity {
			continue
		}
		held = append(held, object)
		for used += t.Objects[object].Size; used > capacity; held = held[1:] {
			used -= t.Objects[held[0]].Size
		}
	}
	return missed
}

// spaced has viewings that each start at a moment of their own, so that every cache sees them in one order.
func spaced(t *traces.Trace) *traces.Trace {
	for i := range t.Viewings {
		t.Viewings[i].Start = time.Duration(i) * time.Second
	}
	return t
}

func TestTwoTiersEqualTwoLRUsInSeries(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		trace := spaced(zipfTrace(rapid.Uint64().Draw(t, "seed"), 200, 40, 5))
		edge := units.Bytes(rapid.Int64Range(0, 50).Draw(t, "edge")) * units.MB
		shield := units.Bytes(rapid.Int64Range(1, 100).Draw(t, "shield")) * units.MB
		r := simulate(t, emul.Scenario{
			Workload: trace, Network: "ideal", Segment: emul.WholeObjects, ProxyCache: &units.Quota{Bytes: edge},
			Topology: fmt.Sprintf("cdn:edges=1,shield_cache=%dB", int64(shield)),
		})
		pastEdge := missesOf(trace, edge)
		all, toShield, toOrigin := trace.Bytes(), pastEdge.Bytes(), missesOf(pastEdge, shield).Bytes()
		want := []float64{float64(all-toShield) / float64(all), float64(toShield-toOrigin) / float64(all)}
		if r.OriginBytes != toOrigin || !slices.Equal(r.ByteHitByTier, want) || r.TotalCache != edge+shield {
			t.Fatalf("want %d bytes from the origin, and the hits %v; got %+v", toOrigin, want, r.Figures)
		}
	})
}

// onCDN runs 40 objects through caches that hold all of them.
func onCDN(t *testing.T, spec string, s emul.Scenario, crashed ...string) *analysis.Results {
	t.Helper()
	network, err := topo.Load(spec, topo.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for id, n := range network.Nodes {
		if slices.Contains(crashed, n.Name) {
			network.Events = append(network.Events, topo.Event{Action: topo.Crash, Node: topo.NodeID(id)})
		}
	}
	s.Net, s.Network, s.Workload = network, "ideal", spaced(zipfTrace(1, 400, 40, 3))
	if s.TotalCache == nil {
		s.ProxyCache = &units.Quota{Share: 1}
	}
	r := simulate(t, s)
	if r.FailedViewings > 0 {
		t.Errorf("%s: %v", spec, r.Warnings)
	}
	return r
}

func TestMissesGoRoundAParentThatIsDown(t *testing.T) {
	for _, s := range []emul.Scenario{{}, {Scheme: "prefix"}, {Set: map[string]string{"collapse": "false"}}} {
		up, down, without := onCDN(t, "cdn", s), onCDN(t, "cdn", s, "shield"), onCDN(t, "cdn:shield=no", s)
		if down.OriginBytes != without.OriginBytes || up.OriginBytes >= down.OriginBytes || down.ByteHitByTier[1] != 0 {
			t.Errorf("%+v: the origin sent %v; %v with the shield down, and %v without one",
				s, up.OriginBytes, down.OriginBytes, without.OriginBytes)
		}
	}
}

func TestShardedEdgesFetchEachObjectOnce(t *testing.T) {
	s := emul.Scenario{Set: map[string]string{"shard": "true"}}
	// The fourth edge has no viewers, but it has a part of the catalogue.
	for _, crashed := range []string{"", "edge4"} {
		if r := onCDN(t, "cdn:shield=no", s, crashed); r.ByteHitRatio != r.ByteHitBound || len(r.ByteHitByTier) != 1 {
			t.Errorf("with %q down: %+v", crashed, r.Figures)
		}
	}
	if r := onCDN(t, "cdn", s); !slices.Equal(r.ByteHitByTier, []float64{r.ByteHitBound, 0}) {
		t.Errorf("the tiers hit %v, of %v", r.ByteHitByTier, r.ByteHitBound)
	}
}

func TestShardedEdgesActAsOneLargeCache(t *testing.T) {
	s := emul.Scenario{Workload: zipfTrace(2, 4000, 800, 8), Network: "ideal", TotalCache: &units.Quota{Share: 0.2}}
	one := simulate(t, s).ByteHitRatio
	s.Topology = "cdn:shield=no"
	apart := simulate(t, s).ByteHitRatio
	s.Set = map[string]string{"shard": "true"}
	if sharded := simulate(t, s).ByteHitRatio; math.Abs(sharded-one) > 0.02 || sharded < apart+0.1 {
		t.Errorf("one cache hits %.3f, four apart %.3f, and four shards %.3f", one, apart, sharded)
	}
}

func TestTiersSurviveAWarmStart(t *testing.T) {
	s := emul.Scenario{Workload: zipfTrace(3, 600, 60, 8), Topology: "cdn", Network: "ideal", Warmup: 7 * time.Minute}
	unbroken := simulate(t, s)
	s.Warmup, s.From = 0, s.Warmup
	if resumed := simulate(t, s); !reflect.DeepEqual(resumed.Figures, unbroken.Figures) || resumed.ByteHitByTier[1] == 0 {
		t.Errorf("resumed %+v\nunbroken %+v", resumed.Figures, unbroken.Figures)
	}
}

func TestCacheSettingsThatComeToNothingAreWarnedOf(t *testing.T) {
	trace := testenv.TempFile(t, "t.csv", "time,client,object,size,bitrate\n0,tv,a,7500000,1000000\n")
	for want, s := range map[string]emul.Scenario{
		"parents have no effect":    {Topology: "cdn", Scheme: "loopback"},
		"shard has no effect":       {Topology: "cdn:edges=1", Set: map[string]string{"shard": "true"}},
		"not the topology's 1GB":    {Topology: "cdn:shield_cache=1GB", TotalCache: &units.Quota{Bytes: units.GB}},
		"s3fifo refuses a block of": {Policy: "s3fifo:admit=2"},
	} {
		s.Traces = []string{trace}
		if r := simulate(t, s); !strings.Contains(strings.Join(r.Warnings, "\n"), want) {
			t.Errorf("no warning says %q: %q", want, r.Warnings)
		}
	}
}
