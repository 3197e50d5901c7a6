package metrics

import (
	"fmt"
	"math"
	"slices"
	"time"

	"testbed/analysis"
	"testbed/internal/netns/routes"
	"testbed/netns/topo"
	"testbed/units"
)

// Counted reports whether a viewing is in the figures.
func (c *Collector) Counted(viewing int) bool {
	return c.Viewings[viewing-1].Outcome != NotDue && c.Measured(viewing)
}

// Missing is the bytes that a viewer waited for in vain.
func (c *Collector) Missing(viewing int) units.Bytes {
	if v := &c.Viewings[viewing-1]; v.Outcome == Failed {
		return c.Trace.Viewings[viewing-1].Bytes() - v.Received
	}
	return 0
}

// Figures computes the metrics, once every viewing has ended.
func (c *Collector) Figures() analysis.Figures {
	var (
		f                      analysis.Figures
		startups               = make([]time.Duration, 0, len(c.Viewings))
		jitters                []time.Duration
		planned, late, missing units.Bytes
		stallTime              time.Duration
		delayed                int
	)
	for i := range c.Viewings {
		v := &c.Viewings[i]
		if c.Measured(i + 1) {
			planned += c.Trace.Viewings[i].Bytes()
		}
		if !c.Counted(i + 1) {
			continue
		}
		f.Viewings++
		switch v.Outcome {
		case Failed:
			f.FailedViewings++
		case Abandoned:
			f.AbandonedViewings++
		}
		f.BytesDelivered += v.Received
		late, missing = late+v.Late, missing+c.Missing(i+1)
		f.Stalls, stallTime = f.Stalls+v.Stalls, stallTime+v.StallTime
		if v.Started {
			startups = append(startups, v.Startup())
		}
		if v.HasJitter {
			jitters = append(jitters, v.Jitter)
		}
		if v.DelayedStart {
			delayed++
		}
	}
	for i, link := range c.LinkBytes() {
		f.TransmissionCost += link[0] + link[1]
		if l, nodes := c.Topology.Links[i], c.Topology.Nodes; nodes[l.From].Role == topo.Client || nodes[l.To].Role == topo.Client {
			f.ClientLinkBytes += link[0] + link[1]
		}
	}
	delivered := f.BytesDelivered
	f.OriginBytes, f.ControlBytes, f.SchemeFigures = c.supplied[origin], c.control, c.reported
	f.ByteHitRatio, f.ByteHitBound = ratio(delivered-c.supplied[origin], delivered), ratio(planned-c.NewBytes, planned)
	f.ByteHitSplit = analysis.HitSplit{
		Local: ratio(c.supplied[localCache], delivered), Peer: ratio(c.supplied[peerCache], delivered), Proxy: ratio(c.supplied[proxyCache], delivered),
	}
	f.StartupLatency, f.StallTime = Summarize(startups), analysis.Seconds(stallTime.Seconds())
	f.LateByteRatio, f.Availability = ratio(late+missing, delivered+missing), ratio(delivered, delivered+missing)
	if len(jitters) > 0 {
		f.PacketJitter = new(Summarize(jitters))
	}
	f.DelayedStartRatio = ratio(delayed, f.Viewings)
	f.OriginLoad, f.ProxyLoad = ratio(c.supplied[origin], delivered), ratio(c.fromProxies, delivered)
	f.HopDistance, f.ControlOverhead = ratio(f.TransmissionCost, delivered), ratio(c.control, delivered)
	return f
}

func ratio[N ~int | ~int64](part, whole N) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

// LinkBytes is the media that crossed each link, forward and in reverse.
func (c *Collector) LinkBytes() [][2]units.Bytes {
	table := routes.New(c.Topology)
	links := make([][2]units.Bytes, len(c.Topology.Links))
	for p, size := range c.between {
		for _, hop := range table.Way(p.from, p.to, p.direct) {
			if hop.Reverse {
				links[hop.Link][1] += *size
			} else {
				links[hop.Link][0] += *size
			}
		}
	}
	return links
}

// Summarize sorts times and describes them.
func Summarize(times []time.Duration) analysis.Distribution {
	if len(times) == 0 {
		return analysis.Distribution{}
	}
	slices.Sort(times)
	var sum float64
	for _, t := range times {
		sum += float64(t)
	}
	at := func(share float64) analysis.Seconds {
		return analysis.Seconds(times[int(math.Ceil(share*float64(len(times))))-1].Seconds())
	}
	mean := time.Duration(sum / float64(len(times)))
	return analysis.Distribution{Mean: analysis.Seconds(mean.Seconds()), P50: at(0.5), P95: at(0.95), P99: at(0.99), Max: at(1)}
}

// FailureWarnings says, if viewings failed, how many did and why the first did.
func (c *Collector) FailureWarnings(f analysis.Figures) []string {
	for i := 0; i < len(c.Viewings) && f.FailedViewings > 0; i++ {
		if c.Viewings[i].Outcome == Failed && c.Counted(i+1) {
			return []string{fmt.Sprintf("%d of %d viewings failed (viewings.csv has each cause); the first was viewing %d on %s: %s",
				f.FailedViewings, f.Viewings, i+1, c.Topology.Nodes[c.Node(i+1)].Name, c.Causes[i+1])}
		}
	}
	return nil
}
