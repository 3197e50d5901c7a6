package metrics

import (
	"math"
	"slices"
	"time"

	"testbed/analysis"
	"testbed/analysis/playout"
	"testbed/internal/analysis/detail"
	"testbed/netns/topo"
	"testbed/units"
)

// The timeline has a row for each account, these two, and then one for each direction of each link.
const (
	stallsRow = int(accounts) + iota
	stallTimeRow
	firstLinkRow
)

// recorder keeps what a report shows beyond the figures. It holds a row of
// steps for each link in use, and a track for each viewing under way.
type recorder struct {
	*Collector
	timeline
	routes  *topo.Routes
	onStall func(from, to time.Duration)
	// failed and slowest are sorted, the worst first.
	failed, slowest []*track
	tracks          map[int]*track
	spareTracks     []*track
}

// RecordDetail makes Detail possible. It must come before anything is fed.
func (c *Collector) RecordDetail() {
	first, end := time.Duration(math.MaxInt64), c.MeasureFrom
	for i, v := range c.Trace.Viewings {
		if c.Measured(i + 1) {
			first, end = min(first, v.Start), max(end, v.Start+v.Length())
		}
	}
	first = min(first, end)
	r := &recorder{tracks: map[int]*track{}, Collector: c, timeline: newTimeline(first, end-first, firstLinkRow+2*len(c.Topology.Links)), routes: topo.NewRoutes(c.Topology)}
	r.onStall = func(from, to time.Duration) {
		r.add(stallTimeRow, r.stretch(from, to), float64(to-from))
		r.add(stallsRow, r.stretch(from, from), 1)
	}
	c.recorder = r
}

func linkRow(link int, reverse bool) int {
	if reverse {
		return firstLinkRow + 2*link + 1
	}
	return firstLinkRow + 2*link
}

func (r *recorder) carry(d *Delivery, a playout.Arrival) {
	during, size := r.stretch(a.Start, a.End), float64(a.Bytes)
	// Viewings from before the window are in no figure, but they load the links, and so explain the others' stalls.
	if !r.counts(d) {
		if a.End <= r.start {
			return
		}
		if a.Start < r.start {
			size *= ratio(a.End-r.start, a.End-a.Start)
		}
	} else if d.Leg.countsAs(Heard) {
		sender, receiver := r.accountsOf(d)
		r.add(int(sender), during, size)
		r.add(int(receiver), during, -size)
	}
	if !d.Leg.countsAs(Crossed) {
		return
	}
	if d.Direct {
		if hop, linked := r.routes.Direct(d.From, d.To); linked {
			r.add(linkRow(hop.Link, hop.Reverse), during, size)
			return
		}
	}
	// This is routes.Way without a list for every packet.
	for at := d.From; at != d.To; {
		hop := r.routes.Next(at, d.To)
		r.add(linkRow(hop.Link, hop.Reverse), during, size)
		at = hop.To
	}
}

// Detail describes the run, once every viewing has ended. It is nil unless RecordDetail was called.
func (c *Collector) Detail() *detail.Detail {
	r := c.recorder
	if r == nil {
		return nil
	}
	d := &detail.Detail{FormatVersion: analysis.FormatVersion, Intervals: r.intervals(), Worst: r.worst()}
	d.Start, d.Step = r.start, r.step
	d.Network, d.Busiest = r.network(len(d.Intervals)), r.busiest(len(d.Intervals))
	startups, jitters := make([]time.Duration, 0, len(c.Viewings)), []time.Duration(nil)
	for i := range c.Viewings {
		v := &c.Viewings[i]
		if v.Started && c.Counted(i+1) {
			startups = append(startups, v.Startup())
		}
		if v.HasJitter && c.Counted(i+1) {
			jitters = append(jitters, v.Jitter)
		}
	}
	d.Startup, d.PacketJitter = quantiles(startups), quantiles(jitters)
	return d
}

func (r *recorder) intervals() []detail.Interval {
	steps := 1
	for viewing := len(r.Viewings); viewing > 0; viewing-- {
		if r.Counted(viewing) {
			steps = r.index(r.Trace.Viewings[viewing-1].Start) + 1
			break
		}
	}
	for _, row := range r.rows {
		steps = max(steps, len(row))
	}
	intervals, startups := make([]detail.Interval, steps), make([]float64, steps)
	for i := range r.Viewings {
		if !r.Counted(i + 1) {
			continue
		}
		v, step, missing := &r.Viewings[i], r.index(r.Trace.Viewings[i].Start), r.Missing(i+1)
		in := &intervals[step]
		in.Demanded, in.Late = in.Demanded+v.Received+missing, in.Late+v.Late+missing
		if v.Started {
			in.Started, in.LongestStartup = in.Started+1, max(in.LongestStartup, v.Startup())
			startups[step] += float64(v.Startup())
		}
	}
	for i := range intervals {
		in := &intervals[i]
		in.Origin, in.Proxy = r.bytesAt(int(origin), i), r.bytesAt(int(proxyCache), i)
		in.Peer, in.Local = r.bytesAt(int(peerCache), i), r.bytesAt(int(localCache), i)
		in.Stalls, in.StallTime = int(r.at(stallsRow, i)), time.Duration(r.at(stallTimeRow, i))
		in.MeanStartup = time.Duration(startups[i] / float64(max(in.Started, 1)))
	}
	return intervals
}

func (r *recorder) bytesAt(row, step int) units.Bytes {
	return units.Bytes(math.Round(r.at(row, step)))
}

// quantiles has every time of a small run. Of a large one it has 400, and closer ones in the tail, which matters most.
func quantiles(times []time.Duration) (all []detail.Quantile) {
	slices.Sort(times)
	for rank, n := 1, len(times); rank <= n; rank += max(min(n/400, (n-rank)/4), 1) {
		if last := len(all) - 1; last >= 0 && all[last].Time == times[rank-1] {
			all = all[:last]
		}
		all = append(all, detail.Quantile{Time: times[rank-1], Share: units.Share(ratio(rank, n))})
	}
	return all
}
