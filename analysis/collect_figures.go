package analysis

import (
	"time"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/times"
	"testbed/netns/topo"
	"testbed/units"
)

// counted reports whether a viewing is in the figures.
func (c *Collector) counted(viewing int) bool {
	return c.viewings[viewing-1].Outcome != notDue && c.w.Measured(viewing)
}

// Startup is the startup latency of a viewing that has ended, if it is in the figures and playback began.
func (c *Collector) Startup(viewing int) (latency time.Duration, known bool) {
	if c.brief != nil || !c.counted(viewing) || !c.viewings[viewing-1].Started {
		return 0, false
	}
	return c.viewings[viewing-1].startup(), true
}

// Results has the figures as those of a valid simulation, with a warning if viewings failed.
func (c *Collector) Results(run Run) *Results {
	run.Simulated = true
	return &Results{
		FormatVersion: FormatVersion, Valid: true, Warnings: append([]string{}, c.failureWarnings()...),
		Figures: c.Figures(), Evidence: []Check{}, Run: run,
	}
}

// Figures computes the metrics, once every viewing has ended.
func (c *Collector) Figures() Figures {
	t := c.tally()
	f := t.Figures
	for i, link := range c.linkBytes() {
		f.TransmissionCost += link[0] + link[1]
		l, nodes := c.w.Topology.Links[i], c.w.Topology.Nodes
		if nodes[l.From].Role == topo.Client || nodes[l.To].Role == topo.Client {
			f.ClientLinkBytes += link[0] + link[1]
		}
	}
	delivered := f.BytesDelivered
	f.OriginBytes, f.ControlBytes, f.SchemeFigures = c.supplied[detail.Origin], c.control, c.reported
	f.ByteHitRatio = ratio(delivered-c.supplied[detail.Origin], delivered)
	f.ByteHitBound, f.TotalCache = c.bound(delivered), c.w.TotalCache
	c.splitHits(&f)
	f.MeanBitrate, f.Switches = t.quality.MeanBitrate(), t.quality.Switches
	f.RebufferRatio = ratio(t.stallTime, t.stallTime+t.quality.Played)
	f.LinearQoE, _ = t.quality.QoE(t.stallTime)
	if len(t.liveDelays) > 0 {
		f.LiveDelay = new(summarize(t.liveDelays))
	}
	f.StartupLatency, f.StallTime = summarize(t.startups), Seconds(t.stallTime.Seconds())
	f.LateByteRatio = ratio(t.late+t.missing, delivered+t.missing)
	f.Availability = ratio(delivered, delivered+t.missing)
	if len(t.jitters) > 0 {
		f.PacketJitter = new(summarize(t.jitters))
	}
	f.DelayedStartRatio = ratio(t.delayed, f.Viewings)
	f.OriginLoad, f.ProxyLoad = ratio(c.supplied[detail.Origin], delivered), ratio(c.fromProxies, delivered)
	f.HopDistance, f.ControlOverhead = ratio(f.TransmissionCost, delivered), ratio(c.control, delivered)
	return f
}

// bound is the byte hit ratio of one infinite cache.
func (c *Collector) bound(delivered units.Bytes) float64 {
	if c.w.Adaptive {
		return ratio(max(delivered-c.asked.newBytes(c.w), 0), delivered)
	}
	var planned units.Bytes
	for i := range c.w.Trace.Viewings {
		if c.w.Measured(i + 1) {
			planned += c.w.Trace.Viewings[i].Bytes()
		}
	}
	return ratio(planned-c.w.NewBytes, planned)
}

func ratio[N ~int | ~int64](part, whole N) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

// linkBytes is the media that crossed each link, forward and in reverse.
func (c *Collector) linkBytes() [][2]units.Bytes {
	table := topo.NewRoutes(c.w.Topology)
	links := make([][2]units.Bytes, len(c.w.Topology.Links))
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

// summarize sorts times and describes them.
func summarize(all []time.Duration) Distribution {
	d := times.Summarize(all)
	return Distribution{Seconds(d.Mean), Seconds(d.P50), Seconds(d.P95), Seconds(d.P99), Seconds(d.Max)}
}
