package loopback

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"testbed/agents/loopback"
	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

type derivation = func(sweep.Cell, *analysis.Results) sweep.Values

const (
	// failureLength makes delta 2% of the video, as in the paper's simulation of failures.
	failureLength = 50 * delta
	// repairLength is short, since the chance of a repair depends on nothing but arrivals.
	repairLength = 5 * delta
	// survivors is how many clients lie between two runs of failures, so that no run changes the neighbours of another.
	survivors = 2
	// firstClient follows the origin and the proxy.
	firstClient topo.NodeID = 2
)

func (z size) base() sweep.Setup {
	return sweep.Setup{Scenario: emul.Scenario{
		Scheme: "loopback", Network: "ideal", MaxBuffer: 10 * delta, Patience: 10 * delta,
		ClientCache: &units.Quota{Bytes: bitrate.Bytes(delta + 2*z.block)}, ProxyCache: &units.Quota{Share: 1},
		Set: map[string]string{"delta": delta.String(), "block": z.block.String()},
	}}
}

// community gives a cell Poisson arrivals, and a proxy with so many clients that none has two viewings at once.
func community(c sweep.Cell, s *sweep.Setup, videos int, length time.Duration, viewings int, perSecond float64) (err error) {
	s.Workload, err = traces.Generate(traces.Workload{
		Seed: c.Seed, Viewings: viewings, Duration: time.Duration(float64(viewings) / perSecond * 1e9), Clients: 1,
		Objects: videos, Zipf: zipf, Bitrates: []units.Rate{bitrate}, Lengths: []traces.LengthRange{{Min: length, Max: length}},
	})
	if err != nil {
		return err
	}
	s.Net = &topo.Topology{
		Name: "community", Nodes: []topo.Node{{Name: "origin", Role: topo.Origin}, {Name: "proxy", Role: topo.Proxy}}, Links: []topo.Link{{From: 0, To: 1}},
	}
	s.Workload.Clients = nil
	for client := range min(int(2*perSecond*(length+4*delta).Seconds())+30, viewings) {
		name := fmt.Sprint("client", client)
		s.Workload.Clients, s.Net.Nodes = append(s.Workload.Clients, name), append(s.Net.Nodes, topo.Node{Name: name, Role: topo.Client})
		s.Net.Links = append(s.Net.Links, topo.Link{From: 1, To: firstClient + topo.NodeID(client)})
	}
	for i := range s.Workload.Viewings {
		s.Workload.Viewings[i].Client = i % len(s.Workload.Clients)
	}
	return nil
}

func perSecond(c sweep.Cell) float64 { return c.Number("x") / delta.Seconds() }

// warmup lets the first loop bring the whole video, and the proxy's buffer settle.
func warmup(length time.Duration) time.Duration { return length * 3 / 2 }

// steady runs a community for the warm-up and then a measured time.
func (z size) steady(c sweep.Cell, s *sweep.Setup, videos int, perSecond float64, measured time.Duration) error {
	s.Set["figures_from"], s.Set["buffering"] = warmup(z.length).String(), "basic"
	return community(c, s, videos, z.length, int(math.Round(perSecond*(warmup(z.length)+measured).Seconds())), perSecond)
}

func (z size) buildOneVideo(c sweep.Cell, s *sweep.Setup) error {
	s.ProxyCache = &units.Quota{Share: units.Share(c.Number("alpha"))}
	return z.steady(c, s, 1, perSecond(c), z.measured)
}

func deriveStreams(_ sweep.Cell, r *analysis.Results) sweep.Values {
	return sweep.Values{
		"proxy_streams": r.SchemeFigures["proxy_io_bit_s"] / float64(bitrate), "origin_streams": r.SchemeFigures["origin_bit_s"] / float64(bitrate),
	}
}

func (z size) deriveOneVideo(c sweep.Cell, r *analysis.Results) sweep.Values {
	v := deriveStreams(c, r)
	v["proxy_share"] = r.SchemeFigures["proxy_buffer_bytes"] / float64(bitrate.Bytes(z.length))
	// Half of the proxy's I/O is what it sends.
	v["local_share"] = v["proxy_streams"] / (v["proxy_streams"] + 2*v["origin_streams"])
	return v
}

// crash kills a viewing's client, which is back long before its next viewing.
func crash(s *sweep.Setup, v traces.Viewing, at time.Duration) {
	node := firstClient + topo.NodeID(v.Client)
	s.Net.Events = append(s.Net.Events, topo.Event{At: at, Action: topo.Crash, Node: node}, topo.Event{At: at + time.Second, Action: topo.Rejoin, Node: node})
}

func sortEvents(s *sweep.Setup) {
	slices.SortStableFunc(s.Net.Events, func(a, b topo.Event) int { return cmp.Compare(a.At, b.At) })
}

func failureRandom(c sweep.Cell) *rand.Rand { return rand.New(rand.NewPCG(c.Seed, 1<<41)) }

func (z size) buildRepairs(c sweep.Cell, s *sweep.Setup) error {
	run, random := int(c.Number("run")), failureRandom(c)
	if err := community(c, s, 1, repairLength, z.failuresEach*(run+survivors), perSecond(c)); err != nil {
		return err
	}
	for group := range slices.Chunk(s.Workload.Viewings, run+survivors) {
		at := group[run].Start + time.Duration(random.Int64N(int64(2*delta)))
		for _, v := range group[1 : 1+run] {
			crash(s, v, min(at, v.Start+repairLength))
		}
	}
	sortEvents(s)
	return nil
}

func (z size) deriveRepairs(_ sweep.Cell, r *analysis.Results) sweep.Values {
	share := func(repairs string) float64 { return r.SchemeFigures[repairs] / float64(z.failuresEach) }
	return sweep.Values{"complete": share("complete_repairs"), "partial": share("partial_repairs")}
}

// buildFailures has each client fail with a set chance, at any time of its viewing.
func (z size) buildFailures(c sweep.Cell, s *sweep.Setup) error {
	s.Set["figures_from"] = warmup(failureLength).String()
	if err := community(c, s, 1, failureLength, z.viewings+int(perSecond(c)*warmup(failureLength).Seconds()), perSecond(c)); err != nil {
		return err
	}
	random := failureRandom(c)
	for _, v := range s.Workload.Viewings {
		if after := time.Duration(random.Int64N(int64(failureLength))); random.Float64() < c.Number("failing") {
			crash(s, v, v.Start+after)
		}
	}
	sortEvents(s)
	return nil
}

// problem is the paper's allocation problem, in which the video of rank i has beta / i^0.73 arrivals a second.
type problem struct {
	sizes []units.Bytes
	rates []float64
	// One of the proxy's limits is set, and the other is zero.
	storage units.Bytes
	io      units.Rate
	// arrivals, size and demand are over all videos.
	arrivals float64
	size     units.Bytes
	demand   units.Rate
}

func newProblem(videos int, length time.Duration, beta float64, limited string) (p problem) {
	for rank := 1; rank <= videos; rank++ {
		size, rate := bitrate.Bytes(length), beta/math.Pow(float64(rank), zipf)
		p.sizes, p.rates = append(p.sizes, size), append(p.rates, rate)
		p.arrivals, p.size = p.arrivals+rate, p.size+size
	}
	p.demand = units.Rate(p.arrivals * length.Seconds() * float64(bitrate))
	if limited == "io" {
		p.io = units.Rate(bottleneck * float64(p.demand))
	} else {
		p.storage = units.Bytes(bottleneck * float64(p.size))
	}
	return p
}

// solution has the share of each video that the origin need not send, and
// what that comes to as shares of the problem's size and demand.
type solution struct {
	local               []float64
	storage, io, origin float64
}

// with is Loopback's solution (Eq. 10), and without that of a proxy of prefixes, which takes nothing back (Eq. 9).
func (p problem) with() solution    { return p.solve(delta, 2) }
func (p problem) without() solution { return p.solve(0, 1) }

func (p problem) solve(buffered time.Duration, ioPerStream float64) solution {
	// Allocate counts each stream twice.
	_, local := loopback.Allocate(p.sizes, p.rates, buffered, p.storage, p.io*units.Rate(2/ioPerStream))
	var storage, io, origin float64
	for i, share := range local {
		size := proxyShare(p.rates[i]*buffered.Seconds()) * float64(p.sizes[i])
		rate := 8 * size * p.rates[i]
		storage, io, origin = storage+share*size, io+share*ioPerStream*rate, origin+(1-share)*rate
	}
	size, demand := float64(p.size), float64(p.demand)
	return solution{local, math.Round(storage) / size, math.Round(io) / demand, math.Round(origin) / demand}
}

func (z size) buildFiveVideos(c sweep.Cell, s *sweep.Setup) error {
	p := newProblem(5, z.length, c.Number("beta"), c.At["bottleneck"])
	s.Set["proxy_io"], s.ProxyCache = fmt.Sprint(int64(p.io)), &units.Quota{Bytes: cmp.Or(p.storage, p.size)}
	return z.steady(c, s, len(p.sizes), p.arrivals, z.measured/4)
}

func solveCatalogue(_ context.Context, c sweep.Cell) (sweep.Values, error) {
	p, values := newProblem(100, paperLength, c.Number("beta"), c.At["bottleneck"]), sweep.Values{}
	for name, s := range map[string]solution{"": p.with(), "_without": p.without()} {
		values["storage"+name], values["io"+name], values["origin"+name] = s.storage, s.io, s.origin
	}
	return values, nil
}
