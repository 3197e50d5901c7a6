package loopback

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/netns/topo"
	"testbed/traces"
	"testbed/units"
)

type (
	builder    = func(sweep.Cell, *sweep.Setup) error
	derivation = func(sweep.Cell, *analysis.Results) sweep.Values
)

// The nodes of a community. The switch gives the proxy one link to its clients, whose bytes are its I/O.
const (
	originNode topo.NodeID = iota
	proxyNode
	switchNode
	firstClient
)

// originLink is the first of a community's links.
const originLink = 0

// base has players that take two blocks at first, and then one at a time.
func base(block time.Duration) sweep.Setup {
	return sweep.Setup{Scenario: emul.Scenario{
		Scheme: "loopback", Network: "ideal", StartupBuffer: block, MaxBuffer: 2 * block, Patience: 10 * delta,
		// Delta is what limits a client's buffer.
		ClientCache: &units.Quota{Bytes: bitrate.Bytes(2*delta + 2*block)}, ProxyCache: &units.Quota{Share: 1},
		Set: map[string]string{"delta": delta.String(), "block": block.String()},
	}}
}

// poisson makes viewings of whole videos of one length, at so many a second.
func poisson(seed uint64, count int, length time.Duration, rate units.Rate, viewings int, perSecond float64) (
	*traces.Trace, error) {
	return traces.Generate(traces.Workload{
		Seed: seed, Viewings: viewings, Duration: time.Duration(float64(viewings) / perSecond * 1e9), Clients: 1,
		Objects: count, Zipf: zipf, Bitrates: []units.Rate{rate}, Lengths: []traces.LengthRange{{Min: length, Max: length}},
	})
}

// connect deals the viewings in turn to so many clients of one proxy, with links that are all alike.
func connect(s *sweep.Setup, clients int, line topo.Direction) {
	s.Net = &topo.Topology{Name: "community", Nodes: []topo.Node{{Name: "origin", Role: topo.Origin}}}
	add := func(name string, role topo.Role, behind topo.NodeID) {
		id := topo.NodeID(len(s.Net.Nodes))
		s.Net.Links = append(s.Net.Links, topo.Link{From: behind, To: id, Forward: line, Reverse: line})
		s.Net.Nodes = append(s.Net.Nodes, topo.Node{Name: name, Role: role})
	}
	add("proxy", topo.Proxy, originNode)
	add("switch", topo.Router, proxyNode)
	s.Workload.Clients = nil
	for client := range min(clients, len(s.Workload.Viewings)) {
		name := fmt.Sprint("client", client)
		s.Workload.Clients = append(s.Workload.Clients, name)
		add(name, topo.Client, switchNode)
	}
	for i := range s.Workload.Viewings {
		s.Workload.Viewings[i].Client = i % len(s.Workload.Clients)
	}
}

// community gives a cell Poisson arrivals, and so many clients that none has two viewings at once.
func community(c sweep.Cell, s *sweep.Setup, count int, length time.Duration, viewings int, perSecond float64) (
	err error) {
	s.Workload, err = poisson(c.Seed, count, length, bitrate, viewings, perSecond)
	if err != nil {
		return err
	}
	connect(s, int(2*perSecond*(length+4*delta).Seconds())+30, topo.Direction{})
	return nil
}

func perSecond(c sweep.Cell) float64 { return c.Number("x") / delta.Seconds() }

// A steady state is measured as the difference between two runs of one trace, which stop when the warm-up
// does and when the measured time does. Counting by viewings would take in the last ones, which nobody follows.
const warmedUp, ended = "warm-up", "end"

var until = study.Axis("until", "runs until", warmedUp, ended)

// warmup lets the first loop bring the whole video, and the proxy's buffer settle.
func warmup(length time.Duration) time.Duration { return length * 3 / 2 }

// steady runs a community for a warm-up and, unless the cell stops there, a measured time.
func steady(c sweep.Cell, s *sweep.Setup, count int, length time.Duration, perSecond float64,
	warm, measured time.Duration) error {
	s.Set["figures_from"], s.Set["buffering"] = warm.String(), "basic"
	end := warm + measured
	if err := community(c, s, count, length, int(perSecond*end.Seconds()), perSecond); err != nil {
		return err
	}
	if c.At["until"] == warmedUp {
		end = warm
	}
	w := s.Workload
	w.Viewings = slices.DeleteFunc(w.Viewings, func(v traces.Viewing) bool { return bitrate.Bytes(end-v.Start) <= 0 })
	for _, v := range w.Viewings {
		v.Parts[0].Bytes = min(v.Parts[0].Bytes, bitrate.Bytes(end-v.Start))
	}
	return nil
}

func (z size) buildOneVideo(c sweep.Cell, s *sweep.Setup) error {
	s.ProxyCache = &units.Quota{Bytes: bitrate.Bytes(time.Duration(c.Number("alpha") * float64(z.length)))}
	return steady(c, s, 1, z.length, perSecond(c), warmup(z.length), z.measured)
}

// buildPrefixes is buildOneVideo for a proxy that fills its buffer with the video's opening.
func (z size) buildPrefixes(c sweep.Cell, s *sweep.Setup) error {
	err := z.buildOneVideo(c, s)
	usePrefix(s, bitrate)
	return err
}

func usePrefix(s *sweep.Setup, rate units.Rate) {
	s.Scheme, s.ClientCache = "prefix", nil
	s.Set = map[string]string{"prefix": rate.Time(s.ProxyCache.Bytes).String()}
}

func (z size) buildManyVideos(c sweep.Cell, s *sweep.Setup) error {
	// The proxy needs a few arrivals to tell the rate of even the least popular video.
	const fewArrivals = 10
	p := newProblem(videos, z.manyLength, c.Number("beta"), c.At["bottleneck"])
	s.Set["proxy_io"] = fmt.Sprint(int64(p.io))
	s.ProxyCache = &units.Quota{Bytes: cmp.Or(p.storage, p.size)}
	warm := max(warmup(z.manyLength), time.Duration(fewArrivals/p.rates[videos-1]*1e9))
	return steady(c, s, videos, z.manyLength, p.arrivals, warm, warm)
}

// deriveBytes takes a community's traffic from its deliveries.
func deriveBytes(_ sweep.Cell, r *analysis.Results) sweep.Values {
	origin, delivered := float64(r.OriginBytes), float64(r.BytesDelivered)
	return sweep.Values{
		"from_origin": origin, "to_players": delivered, "from_buffer": r.ProxyLoad*delivered - origin,
		// What the origin sends crosses both of the proxy's links, and is no part of its I/O.
		"proxy_io": float64(r.TransmissionCost-r.ClientLinkBytes) - 2*origin,
	}
}

// inSteadyState is one of deriveBytes' figures over the measured time.
func inSteadyState(grid, figure string, at sweep.At) measure {
	upTo := func(end string) measure { return study.Metric(grid, figure, at.With("until", end)) }
	return upTo(ended).Minus(upTo(warmedUp))
}
