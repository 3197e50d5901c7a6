package advise

import (
	"cmp"
	"context"
	"flag"
	"slices"
	"sync"
	"time"

	"testbed/agents"
	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/fault"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

const (
	// billingInterval is what carriers average a rate over. A short log is cut into fewestIntervals instead.
	billingInterval = 5 * time.Minute
	fewestIntervals = 20
	// mostBlocks bounds the memory, at about 100 bytes for each.
	mostBlocks = 200_000_000
)

// reference is the part of one request that lies in one block.
type reference struct {
	agents.Span
	object, block int32
	// interval numbers the stretch of time in which the bytes play, from 1. It is zero for those of the warm-up.
	interval int32
	// proxy is the one that the player asks.
	proxy uint16
	// first is set for a request's first block, and continues is the request's Continues.
	first, continues bool
}

// tally is bytes by interval.
type tally []units.Bytes

func (t tally) measured() units.Bytes { return t[1:].total() }

func (t tally) total() (total units.Bytes) {
	for _, bytes := range t {
		total += bytes
	}
	return total
}

// demand is what the proxies are asked for.
type demand struct {
	// streams has the references that enter each tree of proxies. A proxy that crashes begins a new one.
	streams [][]reference
	proxies proxies
	trace   *traces.Trace
	block   units.Bytes
	// sizes has the objects', packed so that they stay in the processor's cache.
	sizes []units.Bytes

	from, interval time.Duration
	asked          tally
	// played has, for each viewing, when its next bytes play.
	played []time.Duration
}

func (d *demand) wholeObjects() bool { return d.block == units.Bytes(emul.WholeObjects) }

// spanOf is all of a reference's block.
func (d *demand) spanOf(r *reference) agents.Span {
	start := units.Bytes(r.block) * d.block
	return agents.Span{Start: start, End: min(start+d.block, d.sizes[r.object])}
}

// The simulator runs only registered schemes, so there is one recorder for the process, and recordings take turns.
const recorderName = "advise"

var (
	recording        sync.Mutex
	recorded         *demand
	registerRecorder = sync.OnceFunc(func() {
		agents.Register(agents.Scheme{
			Name: recorderName, Summary: "notes each request, and caches nothing", Roles: []topo.Role{topo.Proxy},
			Tiered: true, Setup: func(*flag.FlagSet) agents.Factory { return newRecorder },
		})
	})
)

// recorder is a proxy that notes each request and passes it on.
type recorder struct {
	*demand
	node          agents.Node
	proxy, stream int
}

func newRecorder(n agents.Node) (agents.Agent, error) {
	r := &recorder{demand: recorded, node: n, proxy: slices.Index(n.Topology().WithRole(topo.Proxy), n.ID())}
	r.stream = r.proxies[r.proxy].root
	if n.Now() > 0 {
		r.stream = len(r.streams)
		r.streams = append(r.streams, nil)
	}
	return r, nil
}

func (r *recorder) Serve(req agents.Request, w agents.Response) error {
	played := &r.played[req.Viewing-1]
	*played = max(*played, r.node.Now())
	measured := r.trace.Viewings[req.Viewing-1].Start >= r.from
	for at := req.Span.Start; at < req.Span.End; {
		ref := reference{
			object: int32(req.Object.ID), block: int32(at / r.block),
			proxy: uint16(r.proxy), first: at == req.Span.Start, continues: req.Continues,
		}
		ref.Span = req.Span.Within(r.spanOf(&ref))
		if measured {
			ref.interval = 1 + int32((*played-r.from)/r.interval)
		}
		for len(r.asked) <= int(ref.interval) {
			r.asked = append(r.asked, 0)
		}
		r.asked[ref.interval] += ref.Len()
		r.streams[r.stream] = append(r.streams[r.stream], ref)
		*played += max(req.Object.Bitrate, 1).Time(ref.Len())
		at = ref.End
	}
	return w.Forward(r.node.Fetch(r.node.Origin(), req))
}

// record plays a scenario once on an ideal network. No time passes in a transfer there, so players
// ask for the same whatever the caches hold. It also returns that run's results.
func record(ctx context.Context, s emul.Scenario, observer emul.Observer) (*demand, *analysis.Results, error) {
	d := &demand{block: cmp.Or(units.Bytes(s.Segment), units.MiB), from: s.From + s.Warmup, asked: tally{0}}
	registerRecorder()
	recording.Lock()
	defer recording.Unlock()
	recorded = d
	defer func() { recorded = nil }()

	// What comes before the window fills the caches too, so it is recorded as more warm-up.
	if s.For > 0 {
		s.For += s.From
	}
	s.From, s.Warmup = 0, d.from
	s.Scheme, s.Set, s.Network, s.Out, s.LiveHomes, s.SmallCopy = recorderName, nil, "ideal", "", 0, false
	ctx, refuse := context.WithCancelCause(ctx)
	defer refuse(nil)
	read := func(t *traces.Trace, network *topo.Topology) {
		if err := d.prepare(&s, t, network); err != nil {
			refuse(err)
		} else if observer.Read != nil {
			observer.Read(t, network)
		}
	}
	results, err := emul.Simulate(ctx, withoutLiveSettings(s), emul.Observer{Read: read, Note: observer.Note})
	if err != nil {
		return nil, nil, cmp.Or(context.Cause(ctx), err)
	}
	if d.asked.measured() == 0 {
		return nil, nil, fault.Inputf("no measured viewing reached a proxy: give clients and proxies more uptime")
	}
	d.streams = slices.DeleteFunc(d.streams, func(refs []reference) bool { return len(refs) == 0 })
	return d, results, nil
}

func withoutLiveSettings(s emul.Scenario) emul.Scenario {
	s.Speed, s.Budget, s.Full, s.Compress, s.LinkEmulator = 0, 0, false, false, ""
	s.NodesPerProcess = 0
	return s
}

// prepare fits the demand to what the scenario has read.
func (d *demand) prepare(s *emul.Scenario, t *traces.Trace, network *topo.Topology) (err error) {
	if d.proxies, err = findProxies(network, t); err != nil {
		return err
	}
	d.trace, d.played, d.streams = t, make([]time.Duration, len(t.Viewings)), make([][]reference, len(d.proxies))
	onProxy := func(e topo.Event) bool { return e.OnNode() && network.Nodes[e.Node].Role == topo.Proxy }
	if d.proxies.tiered() && (s.ProxyUptime > 0 || slices.ContainsFunc(network.Events, onProxy)) {
		return fault.Inputf("advise cannot follow tiers of proxies that fail: " +
			"leave out --proxy-uptime and the proxies' events, or use 'testbed sweep'")
	}
	for _, o := range t.Objects {
		d.sizes = append(d.sizes, o.Size)
	}
	if max(t.Bytes(), slices.Max(d.sizes))/d.block > mostBlocks {
		return fault.Inputf("the log comes to over %d million blocks of %v: give a larger --block",
			mostBlocks/1_000_000, d.block)
	}
	var end time.Duration
	for _, v := range t.Viewings {
		if s.For == 0 || v.Start < s.For {
			end = max(end, v.Start+v.Length())
		}
	}
	d.interval = min(max(((end-d.from)/fewestIntervals).Truncate(time.Second), time.Second), billingInterval)
	return nil
}
