package emul_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/agents"
	"testbed/emul"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

const segmentLength = 4 * time.Second

// ladderTrace has one title of 1, 2 and 4 Mbit/s. A client begins at each of the starts, and plays it all on the top rung.
func ladderTrace(segments int, starts ...time.Duration) *traces.Trace {
	t, title := &traces.Trace{}, traces.Title{Name: "film", Durations: slices.Repeat([]time.Duration{segmentLength}, segments)}
	var parts []traces.Part
	for _, rate := range []units.Rate{units.Mbit, 2 * units.Mbit, 4 * units.Mbit} {
		r := traces.Rendition{Name: fmt.Sprint(int64(rate)), Bitrate: rate, Init: traces.NoObject}
		parts = nil
		for position := range segments {
			o := traces.Object{Name: fmt.Sprintf("film/%s/%d.ts", r.Name, position), Size: rate.Bytes(segmentLength), Bitrate: rate}
			parts = append(parts, traces.Part{Object: len(t.Objects), Bytes: o.Size, Bitrate: rate})
			r.Objects, t.Objects = append(r.Objects, len(t.Objects)), append(t.Objects, o)
		}
		title.Renditions = append(title.Renditions, r)
	}
	t.Titles = []traces.Title{title}
	for i, start := range starts {
		t.Clients = append(t.Clients, fmt.Sprint("home", i))
		t.Viewings = append(t.Viewings, traces.Viewing{Start: start, Client: i, Parts: parts})
	}
	return t
}

// star is an origin, a proxy and homes.
func star(homes int, origin, access units.Rate) *topo.Topology {
	t := &topo.Topology{Name: "star", Nodes: []topo.Node{{Name: "origin", Role: topo.Origin}, {Name: "proxy", Role: topo.Proxy}}}
	join := func(from, to int, rate units.Rate) {
		d := topo.Direction{Rate: rate, Delay: 5 * time.Millisecond}
		t.Links = append(t.Links, topo.Link{From: topo.NodeID(from), To: topo.NodeID(to), Forward: d, Reverse: d})
	}
	join(0, 1, origin)
	for i := range homes {
		t.Nodes = append(t.Nodes, topo.Node{Name: fmt.Sprint("home", i), Role: topo.Client})
		join(1, 2+i, access)
	}
	return t
}

var everything = &units.Quota{Bytes: units.GB}

func TestASlowLineCostsQualityAndNotStalls(t *testing.T) {
	s := emul.Scenario{Workload: ladderTrace(20, 0, 10*time.Minute), Net: star(2, units.Gbit, 3*units.Mbit), ProxyCache: everything}
	if r := simulate(t, s); r.Stalls == 0 || r.MeanBitrate != 4*units.Mbit || r.RebufferRatio < 0.2 {
		t.Errorf("as logged: %+v", r.Figures)
	}
	s.ABR = "throughput"
	r := simulate(t, s)
	// Each viewing has a segment at 1 Mbit/s, then 19 at 2, and the second asks for just what the first did.
	if r.Stalls != 0 || r.Switches != 2 || r.MeanBitrate != 1950*units.Kbit || r.BytesDelivered != 39*units.MB {
		t.Errorf("adapting: %+v", r.Figures)
	}
	if math.Abs(r.LinearQoE-(2-1.0/19)) > 1e-9 || r.ByteHitRatio != 0.5 || r.ByteHitBound != 0.5 {
		t.Errorf("QoE %v, hit ratio %v of %v", r.LinearQoE, r.ByteHitRatio, r.ByteHitBound)
	}
	// What was asked for before a window is not new in it.
	s.From = 5 * time.Minute
	if r := simulate(t, s); r.Viewings != 1 || r.ByteHitRatio != 1 || r.ByteHitBound != 1 {
		t.Errorf("from a warm start: %+v", r.Figures)
	}
}

func TestAbandoningWastesBytesAndSparesAStall(t *testing.T) {
	network := star(1, units.Gbit, 8*units.Mbit)
	slow := topo.Direction{Rate: 1200 * units.Kbit, Delay: 5 * time.Millisecond}
	network.Events = []topo.Event{{At: 17 * time.Second, Action: topo.Change, Link: 1, Forward: slow, Reverse: slow}}
	s := emul.Scenario{Workload: ladderTrace(10, 0), Net: network, MaxBuffer: 12 * time.Second, ABR: "throughput"}
	quick := simulate(t, s)
	s.ABR += ":abandon=false"
	stubborn := simulate(t, s)
	if quick.WastedBytes == 0 || stubborn.WastedBytes != 0 || quick.StallTime >= stubborn.StallTime {
		t.Errorf("abandoning: %+v\nnot: %+v", quick.Figures, stubborn.Figures)
	}
	if played := quick.BytesDelivered - quick.WastedBytes; played != quick.MeanBitrate.Bytes(10*segmentLength) {
		t.Errorf("%v were played, at a mean of %v", played, quick.MeanBitrate)
	}
}

func TestACrowdAtTheLiveEdge(t *testing.T) {
	const crowd = 5
	workload := ladderTrace(10, slices.Repeat([]time.Duration{time.Minute}, crowd)...)
	workload.Titles[0].Live, workload.Titles[0].Began = true, time.Minute-segmentLength
	s := emul.Scenario{Workload: workload, Net: star(crowd, 100*units.Mbit, 20*units.Mbit), ProxyCache: everything}
	r := simulate(t, s)
	// Playback begins as the first segment is fetched, and the others come no sooner than they are published.
	behind := r.LiveDelay.Mean.Duration()
	if r.OriginBytes*crowd != r.BytesDelivered || behind < segmentLength || behind > segmentLength+time.Second {
		t.Errorf("%v behind, with %+v", behind, r.Figures)
	}
	s.Set = map[string]string{"collapse": "false"}
	if r := simulate(t, s); r.OriginBytes != r.BytesDelivered {
		t.Errorf("without collapsing the origin sent %v of %v", r.OriginBytes, r.BytesDelivered)
	}
}

func TestPrefixHoldsTheOpeningOfATitle(t *testing.T) {
	s := emul.Scenario{
		Workload: ladderTrace(20, 0, time.Hour), Net: star(2, units.Gbit, units.Gbit), Scheme: "prefix", ProxyCache: everything,
	}
	if r := simulate(t, s); r.BytesDelivered-r.OriginBytes != (4 * units.Mbit).Bytes(10*time.Second) {
		t.Errorf("the origin sent %v of %v", r.OriginBytes, r.BytesDelivered)
	}
}

func TestWholeRenditionsAndTheSchemesCheck(t *testing.T) {
	var seen []agents.Object
	scheme, _ := agents.Lookup("proxy")
	// The registry outlasts a test that is run again.
	scheme.Name, scheme.WholeRenditions = fmt.Sprint("joined", len(agents.Schemes())), true
	scheme.Check = func(o agents.Outline) (string, error) {
		seen = o.Catalogue
		if o.Adaptive {
			return "", fmt.Errorf("%d adaptive viewings are too many", o.Viewings)
		}
		return "mind the gap", nil
	}
	agents.Register(scheme)
	s := emul.Scenario{
		Workload: ladderTrace(5, 0, time.Hour), Net: star(2, units.Gbit, units.Gbit), Scheme: scheme.Name, ProxyCache: everything,
	}
	r := simulate(t, s)
	top := agents.Object{ID: 2, Size: 10 * units.MB, Bitrate: 4 * units.Mbit, Rung: 2}
	if len(seen) != 3 || seen[2] != top || r.ByteHitRatio != 0.5 || !slices.Contains(r.Warnings, "scheme "+scheme.Name+": mind the gap") {
		t.Errorf("the scheme saw %+v, and gave %+v", seen, r)
	}
	s.ABR = "bola"
	if _, err := emul.Simulate(context.Background(), s, emul.Observer{}); err == nil || !strings.Contains(err.Error(), "2 adaptive") {
		t.Errorf("the refusal is %v", err)
	}
}

func TestTotalCacheIsTheSameForEveryScheme(t *testing.T) {
	s := emul.Scenario{
		Workload: ladderTrace(2, 0, time.Minute), Net: star(4, units.Gbit, units.Gbit), TotalCache: &units.Quota{Bytes: 8 * units.MB},
	}
	for _, s.Scheme = range []string{"proxy", "p2p", "prop"} {
		if r := simulate(t, s); r.TotalCache != 8*units.MB {
			t.Errorf("%s has %v", s.Scheme, r.TotalCache)
		}
	}
	s.ClientCache = &units.Quota{Bytes: 3 * units.MB}
	if _, err := emul.Simulate(context.Background(), s, emul.Observer{}); err == nil || !strings.Contains(err.Error(), "12 MB") {
		t.Errorf("clients with more than the total: %v", err)
	}
}
