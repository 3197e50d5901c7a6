package metrics

import (
	"math"
	"slices"
	"time"

	"testbed/analysis"
	"testbed/netns/topo"
	"testbed/units"
)

// Counted reports whether a viewing is in the figures.
func (c *Collector) Counted(viewing int) bool {
	return c.Viewings[viewing-1].Outcome != NotDue && c.Measured(viewing)
}

// Missing is the bytes that a viewer waited for in vain.
func (c *Collector) Missing(viewing int) units.Bytes {
	return c.missing(viewing, &c.Viewings[viewing-1])
}

func (c *Collector) missing(viewing int, v *Viewing) units.Bytes {
	if v.Outcome == Failed {
		return c.Trace.Viewings[viewing-1].Bytes() - v.Received
	}
	return 0
}

// Figures computes the metrics, once every viewing has ended.
func (c *Collector) Figures() analysis.Figures {
	t := c.tally()
	f := analysis.Figures{Viewings: t.viewings, FailedViewings: t.failed, AbandonedViewings: t.abandoned, BytesDelivered: t.delivered, Stalls: t.stalls}
	var planned units.Bytes
	for i := range c.Trace.Viewings {
		if c.Measured(i + 1) {
			planned += c.Trace.Viewings[i].Bytes()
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
	f.StartupLatency, f.StallTime = Summarize(t.startups), analysis.Seconds(t.stallTime.Seconds())
	f.LateByteRatio, f.Availability = ratio(t.late+t.missing, delivered+t.missing), ratio(delivered, delivered+t.missing)
	if len(t.jitters) > 0 {
		f.PacketJitter = new(Summarize(t.jitters))
	}
	f.DelayedStartRatio = ratio(t.delayed, f.Viewings)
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
	table := topo.NewRoutes(c.Topology)
	links := make([][2]units.Bytes, len(c.Topology.Links))
	for p, size := range c.between.All() {
		for _, hop := range table.Way(p.unpack()) {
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
