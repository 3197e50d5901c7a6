package emul_test

import (
	"bytes"
	"container/list"
	"context"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/fault"
	"testbed/internal/testenv"
	"testbed/traces"
	"testbed/units"
)

// zipfTrace has whole viewings of objects of mixed sizes, some of them at the same moment.
func zipfTrace(seed uint64, viewings, objects, clients int) *traces.Trace {
	random := rand.New(rand.NewPCG(seed, 0))
	t := &traces.Trace{}
	for i := range clients {
		t.Clients = append(t.Clients, fmt.Sprint("viewer", i))
	}
	for i := range objects {
		t.Objects = append(t.Objects, traces.Object{Name: fmt.Sprint("video", i), Size: units.Bytes(1 + random.IntN(8e6)), Bitrate: units.Mbit})
	}
	popularity, parts := rand.NewZipf(random, 1.1, 3, uint64(objects-1)), make([]traces.Part, viewings)
	var now time.Duration
	for i := range parts {
		object := int(popularity.Uint64())
		parts[i] = traces.Part{Object: object, Bytes: t.Objects[object].Size, Bitrate: units.Mbit}
		now += time.Duration(random.IntN(4)) * time.Second
		t.Viewings = append(t.Viewings, traces.Viewing{Start: now, Client: random.IntN(clients), Parts: parts[i : i+1]})
	}
	return t
}

func simulate(t interface{ Fatal(...any) }, s emul.Scenario) *analysis.Results {
	r, err := emul.Simulate(context.Background(), s, emul.Observer{})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// textbookLRU is the bytes that miss. It shares no code with the cache under test.
func textbookLRU(t *traces.Trace, capacity units.Bytes) (missed units.Bytes) {
	order, where := list.New(), map[int]*list.Element{}
	for _, v := range t.Viewings {
		object := v.Parts[0].Object
		if e := where[object]; e != nil {
			order.MoveToFront(e)
			continue
		}
		size := t.Objects[object].Size
		if missed += size; size > capacity+sizeOf(t, order) {
			continue
		}
		for capacity -= size; capacity < 0; {
			victim := order.Remove(order.Back()).(int)
			capacity += t.Objects[victim].Size
			delete(where, victim)
		}
		where[object] = order.PushFront(object)
	}
	return missed
}

func sizeOf(t *traces.Trace, objects *list.List) (total units.Bytes) {
	for e := objects.Front(); e != nil; e = e.Next() {
		total += t.Objects[e.Value.(int)].Size
	}
	return total
}

func TestIdealLRUEqualsATextbookLRU(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		trace := zipfTrace(rapid.Uint64().Draw(t, "seed"), 400, 40, 5)
		capacity := units.Bytes(rapid.Int64Range(0, 100).Draw(t, "capacity")) * units.MB
		r := simulate(t, emul.Scenario{Workload: trace, Network: "ideal", Segment: emul.WholeObjects, ProxyCache: &units.Quota{Bytes: capacity}})
		if want := textbookLRU(trace, capacity); r.OriginBytes != want || r.BytesDelivered != trace.Bytes() || r.StartupLatency.Max != 0 {
			t.Fatalf("the origin sent %d bytes, want %d; %+v", r.OriginBytes, want, r.Figures)
		}
	})
}

func TestACacheThatHoldsEverythingReachesTheBound(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		trace := zipfTrace(rapid.Uint64().Draw(t, "seed"), 40, 6, 3)
		for _, v := range trace.Viewings {
			part := &v.Parts[0]
			part.Offset = units.Bytes(rapid.Int64Range(0, int64(part.Bytes-1)).Draw(t, "offset"))
			part.Bytes = units.Bytes(rapid.Int64Range(1, int64(part.Bytes-part.Offset)).Draw(t, "bytes"))
		}
		r := simulate(t, emul.Scenario{
			Workload: trace, ProxyCache: &units.Quota{Share: 1}, Topology: rapid.SampledFrom([]string{"uk-home", "neighborhood"}).Draw(t, "topology"),
			Policy: rapid.SampledFrom([]string{"lru", "lfu", "gdsf", "fifo", "sieve", "arc"}).Draw(t, "policy"),
		})
		if r.OriginBytes != trace.DistinctBytes() || r.ByteHitRatio != r.ByteHitBound || r.ByteHitSplit.Proxy != r.ByteHitRatio {
			t.Fatalf("the origin sent %d bytes of %d distinct; %+v", r.OriginBytes, trace.DistinctBytes(), r.Figures)
		}
	})
}

const slowOrigin = "nodes: {origin: {role: origin}, gw: {role: proxy, cache: 100MB}, tv: {role: client}}\n" +
	"links: [{from: origin, to: gw, rate: 2mbit}, {from: gw, to: tv, rate: 20mbit}]\n"

func TestSchemesByWorkedExample(t *testing.T) {
	// A minute of video at 1 Mbit/s, watched for 20 s and then from its middle.
	trace := testenv.TempFile(t, "t.csv", "time,client,object,size,bitrate,offset,bytes\n0,tv,a,7500000,1000000,0,2500000\n"+
		"100,tv,a,7500000,1000000,0,2500000\n200,tv,a,7500000,1000000,5000000,1000000\n")
	for _, c := range []struct {
		emul.Scenario
		origin      units.Bytes
		quickStarts float64
	}{
		{emul.Scenario{Scheme: "none"}, 6 * units.MB, 0},
		{emul.Scenario{Scheme: "proxy"}, 3500 * units.KB, 1},
		{emul.Scenario{Scheme: "proxy", Segment: emul.WholeObjects}, 7500 * units.KB, 2},
		{emul.Scenario{Scheme: "proxy", Segment: emul.WholeObjects, ProxyCache: &units.Quota{Bytes: 7 * units.MB}}, 6 * units.MB, 0},
		{emul.Scenario{Scheme: "prefix", Set: map[string]string{"prefix": "4s"}}, 5500 * units.KB, 1},
	} {
		c.Traces, c.Topology = []string{trace}, testenv.TempFile(t, "net.yaml", slowOrigin)
		r := simulate(t, c.Scenario)
		// Bytes are passed on as they arrive, so a miss starts as it would with no proxy.
		mean := (c.quickStarts*0.1 + (3-c.quickStarts)*1) * 1514 / 1448 / 3
		if r.OriginBytes != c.origin || math.Abs(float64(r.StartupLatency.Mean)-mean) > 0.015 || math.Abs(r.DelayedStartRatio-(3-c.quickStarts)/3) > 1e-9 {
			t.Errorf("%s, segment %d: want %d from the origin and a mean start of %.3f s; got %+v", c.Scheme, c.Segment, c.origin, mean, r.Figures)
		}
	}
}

func files(t *testing.T, dir string) map[string][]byte {
	found := map[string][]byte{}
	err := fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			found[path], err = os.ReadFile(filepath.Join(dir, path))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func TestOneSeedGivesOneFolder(t *testing.T) {
	s := emul.Scenario{
		Traces: []string{"sample"}, Topology: "uk-home:medium=shared", Seed: 7, Policy: "arc", Warmup: time.Minute,
		ClientUptime: 2 * time.Minute, ClientDowntime: time.Minute, CrashShare: 0.5, ProxyUptime: 5 * time.Minute, ProxyDowntime: 10 * time.Second,
	}
	var folders []map[string][]byte
	var first *analysis.Results
	for _, seed := range []uint64{8, 7, 7} {
		s.Seed, s.Out = seed, filepath.Join(t.TempDir(), "run")
		first = simulate(t, s)
		folders = append(folders, files(t, s.Out))
	}
	if !reflect.DeepEqual(folders[1], folders[2]) || bytes.Equal(folders[0]["viewings.csv"], folders[1]["viewings.csv"]) || first.AbandonedViewings == 0 {
		t.Errorf("the files do not follow the seed; %d viewings were abandoned", first.AbandonedViewings)
	}
	stored, err := emul.ReadScenario(filepath.Join(s.Out, "scenario.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	read, err := analysis.Read(s.Out)
	if again := simulate(t, stored); err != nil || !reflect.DeepEqual(again.Figures, first.Figures) || !reflect.DeepEqual(read, first) {
		t.Errorf("the stored scenario gives %+v, and the run gave %+v; %v", again.Figures, first.Figures, err)
	}
}

// A simulation that writes no folder keeps no record of each viewing, and tallies them another way.
func TestFiguresAreTheSameWithoutAFolder(t *testing.T) {
	s := emul.Scenario{
		Workload: zipfTrace(3, 300, 40, 8), Segment: emul.WholeObjects, Warmup: time.Minute, Patience: 3 * time.Second,
		ClientUptime: 2 * time.Minute, ClientDowntime: 20 * time.Second, ProxyUptime: 2 * time.Minute, ProxyDowntime: 20 * time.Second,
	}
	brief := simulate(t, s)
	s.Out = filepath.Join(t.TempDir(), "run")
	if whole := simulate(t, s); !reflect.DeepEqual(brief, whole) {
		t.Errorf("without a folder: %+v\nwith one: %+v", brief, whole)
	}
	if brief.FailedViewings == 0 || brief.AbandonedViewings == 0 || brief.DelayedStartRatio == 0 {
		t.Errorf("the scenario should have viewings of every kind: %+v", brief.Figures)
	}
}

func TestClientsAreAwayTheirShareOfTheTime(t *testing.T) {
	r := simulate(t, emul.Scenario{Workload: zipfTrace(1, 4000, 20, 50), Network: "ideal", ClientUptime: 3 * time.Minute, ClientDowntime: time.Minute})
	if away := float64(r.AbandonedViewings) / float64(r.Viewings); math.Abs(away-0.25) > 0.03 || r.FailedViewings > 0 {
		t.Errorf("%.3f of the viewings found their client away, want a quarter; %d failed", away, r.FailedViewings)
	}
}

// Stopping a simulation, handing its state over and going on must change nothing that was not in flight.
func TestWarmStartEqualsWarmup(t *testing.T) {
	for _, policy := range append(emul.Policies(), "lru:admit=2") {
		s := emul.Scenario{Workload: zipfTrace(3, 600, 60, 8), Network: "ideal", Policy: policy, Warmup: 7 * time.Minute}
		unbroken := simulate(t, s)
		s.Warmup, s.From = 0, s.Warmup
		if resumed := simulate(t, s); !reflect.DeepEqual(resumed.Figures, unbroken.Figures) || resumed.Viewings == 600 || resumed.ByteHitRatio == 0 {
			t.Errorf("%s: resumed %+v\nunbroken %+v", policy, resumed.Figures, unbroken.Figures)
		}
	}
}

func TestViewingsUnderWayLoadTheWindow(t *testing.T) {
	trace := testenv.TempFile(t, "t.csv", "time,client,object,size,bitrate\n0,tv,film,500000000,4000000\n100,tv,clip,250000,1000000\n")
	r := simulate(t, emul.Scenario{Traces: []string{trace}, Topology: testenv.TempFile(t, "net.yaml", slowOrigin), From: 90 * time.Second, For: 20 * time.Second})
	// The film takes half of the link, but is not in the figures.
	if r.Viewings != 1 || r.OriginBytes != 250000 || r.StartupLatency.Mean < 2 {
		t.Errorf("got %+v", r.Figures)
	}
}

func TestBadScenariosAreRefused(t *testing.T) {
	noProxy := testenv.TempFile(t, "net.yaml", "nodes: {origin: {role: origin}, tv: {role: client}}\nlinks: [{from: origin, to: tv}]\n")
	for text, want := range map[string]string{
		"scheme: proxi":                          `no scheme "proxi"`,
		"polcy: lru":                             "scenario.yaml:2: ",
		"policy: lifo":                           "choose from lru",
		"speed: 0":                               "not a speed",
		"segment: 12":                            "at least 1kB",
		"proxy-cache: half":                      "not a cache size",
		"max-buffer: 1s":                         "no video would start",
		"set: {prefix: 3s}":                      ":2: --set prefix: the scheme proxy has only collapse",
		"scheme: prefix\nset: {prefix: 3}":       "like the default, 10s",
		"scheme: prefix\nset: {prefix: 0s}":      "must be a positive time",
		"from: 100h":                             "no viewing to measure",
		"full: true\nfor: 1m":                    "--full",
		"crash_share: 10%":                       "--client-uptime",
		"format_version: 99":                     "use a newer one",
		"scheme: proxy\ntopology: " + noProxy:    "has none",
		"out: " + filepath.Dir(noProxy):          "never overwritten",
		"startup-buffer: 1s\nstartup_buffer: 1s": "scenario.yaml:3: ",
	} {
		s, err := emul.ReadScenario(testenv.TempFile(t, "scenario.yaml", "trace: sample\n"+text+"\n"))
		if err == nil {
			_, err = emul.Simulate(t.Context(), s, emul.Observer{})
		}
		if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an input error with %q", text, err, want)
		}
	}
}

func TestSettingsWithNoEffectAreNamed(t *testing.T) {
	r := simulate(t, emul.Scenario{Traces: []string{"sample"}, Scheme: "none", Policy: "lfu", ClientCache: &units.Quota{}, Speed: 3})
	for _, flag := range []string{"--policy", "--client-cache", "--speed"} {
		if !slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, flag) }) {
			t.Errorf("nothing is said of %s: %q", flag, r.Warnings)
		}
	}
}

func TestACacheWithoutAUnitIsQueried(t *testing.T) {
	r := simulate(t, emul.Scenario{Traces: []string{"sample"}, ProxyCache: &units.Quota{Bytes: 10}})
	if !slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, "10MB or 10%") }) {
		t.Errorf("nothing is said of a cache of 10 bytes: %q", r.Warnings)
	}
}
