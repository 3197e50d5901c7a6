package report

import (
	"fmt"
	"math"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/times"
	"testbed/internal/chart"
	"testbed/internal/page"
	"testbed/internal/words"
	"testbed/units"
)

func figure(name string, c *chart.Chart, caption string) page.Figure {
	f := page.Chart(name, c)
	f.Caption = caption
	return f
}

// timeZero is where the time axes count from. A short run late in a trace would have ticks such as 9.895 h.
func (r *Run) timeZero() time.Duration {
	if d := r.Detail; d.Start > time.Duration(len(d.Intervals))*d.Step {
		return d.Start.Truncate(time.Second)
	}
	return 0
}

func (r *Run) timeAxis() chart.Axis {
	axis := chart.Axis{Label: "Trace time", Unit: chart.Seconds, Tight: true}
	if zero := r.timeZero(); zero > 0 {
		axis.Label += " since " + Moment(zero)
	}
	return axis
}

// startOf is an interval's place on the time axis.
func (r *Run) startOf(interval int) float64 {
	return (r.Detail.Start - r.timeZero() + time.Duration(interval)*r.Detail.Step).Seconds()
}

// overTime has a point at the start of each interval, and one without a value at the end of the last.
func (r *Run) overTime(name string, value func(i int, in detail.Interval) float64) chart.Series {
	d, s := r.Detail, chart.Series{Name: name}
	for i, in := range d.Intervals {
		s.Points = append(s.Points, chart.Point{X: r.startOf(i), Y: value(i, in)})
	}
	s.Points = append(s.Points, chart.Point{X: r.startOf(len(d.Intervals)), Y: math.NaN()})
	return s
}

func (r *Run) step() string { return Span(r.Detail.Step) }

// perStep is the bit rate that carries a size in one interval.
func (r *Run) perStep(size units.Bytes) float64 { return 8 * float64(size) / r.Detail.Step.Seconds() }

// distribution takes a logarithmic scale if a long tail would squeeze most viewings against the axis.
func distribution(title, what string, quantiles []detail.Quantile) *chart.Chart {
	c := &chart.Chart{
		Title: title, Kind: chart.Steps, Series: []chart.Series{{}},
		X: chart.Axis{Label: what, Unit: chart.Seconds},
		Y: chart.Axis{Label: "Viewings with at most this", Unit: chart.Share, Reach: 1},
	}
	for i, q := range quantiles {
		if i == 0 {
			c.Series[0].Points = []chart.Point{{X: q.Time.Seconds()}}
		}
		c.Series[0].Points = append(c.Series[0].Points, chart.Point{X: q.Time.Seconds(), Y: float64(q.Share)})
		if q.Share <= 0.5 && quantiles[0].Time > 0 {
			c.X.Log = quantiles[len(quantiles)-1].Time/20 > q.Time
		}
	}
	return c
}

func (r *Run) startup() page.Section {
	ofStarted := func(name string, value func(detail.Interval) time.Duration) chart.Series {
		return r.overTime(name, func(_ int, in detail.Interval) float64 {
			if in.Started == 0 {
				return math.NaN()
			}
			return value(in).Seconds()
		})
	}
	s := r.StartupLatency
	return page.Section{Title: "Startup", Blocks: []page.Block{
		figure("startup-latency", distribution("Distribution of startup latency", "Startup latency", r.Detail.Startup),
			fmt.Sprintf("From a viewing's first packet until its startup buffer is full. "+
				"Median %s, p95 %s, p99 %s, longest %s.",
				times.Show(s.P50), times.Show(s.P95), times.Show(s.P99), times.Show(s.Max))),
		figure("startup-over-time", &chart.Chart{
			Title: "Startup latency over time", Kind: chart.Steps, X: r.timeAxis(),
			Y: chart.Axis{Label: "Startup latency", Unit: chart.Seconds},
			Series: []chart.Series{
				ofStarted("mean", func(in detail.Interval) time.Duration { return in.MeanStartup }),
				ofStarted("longest", func(in detail.Interval) time.Duration { return in.LongestStartup }),
			},
		}, fmt.Sprintf("Of the viewings due in each %s. A gap means that none started.", r.step())),
	}}
}

// supplied turns what a cache sent less what it received into its hits. What it
// fetched ahead is paid off before it gets credit again, so no hit is negative and they add up to the run's figure.
func supplied(intervals []detail.Interval, net func(detail.Interval) units.Bytes) ([]units.Bytes, units.Bytes) {
	var hits []units.Bytes
	var total, balance, credited units.Bytes
	for _, in := range intervals {
		total += net(in)
	}
	for _, in := range intervals {
		balance += net(in)
		hit := max(min(balance, total)-credited, 0)
		hits, credited = append(hits, hit), credited+hit
	}
	return hits, total
}

func (r *Run) sources() page.Section {
	stack := &chart.Chart{
		Title: "Where the bytes came from", Kind: chart.Areas, X: r.timeAxis(),
		Y: chart.Axis{Label: "Media", Unit: chart.BitRate},
	}
	for i, source := range []struct {
		name string
		net  func(detail.Interval) units.Bytes
	}{
		{detail.FromOrigin, func(in detail.Interval) units.Bytes { return in.Origin }},
		{detail.FromProxy, func(in detail.Interval) units.Bytes { return in.Proxy }},
		{detail.FromPeer, func(in detail.Interval) units.Bytes { return in.Peer }},
		{detail.FromOwnCache, func(in detail.Interval) units.Bytes { return in.Local }},
	} {
		// A cache that supplied nothing keeps its place, so that a source looks the same in every report.
		hits, total := supplied(r.Detail.Intervals, source.net)
		series := r.overTime(source.name, func(step int, _ detail.Interval) float64 { return r.perStep(hits[step]) })
		if total <= 0 && i > 0 {
			series = chart.Series{}
		}
		stack.Series = append(stack.Series, series)
	}

	var delivered, fromOrigin units.Bytes
	soFar := chart.Series{Name: "this run"}
	for i, in := range r.Detail.Intervals {
		delivered, fromOrigin = delivered+in.Origin+in.Proxy+in.Peer+in.Local, fromOrigin+in.Origin
		if delivered > 0 {
			// At first the origin may be far ahead of the players, which would dwarf the rest.
			soFar.Points = append(soFar.Points, chart.Point{
				X: r.startOf(i + 1), Y: max(1-float64(fromOrigin)/float64(delivered), min(r.ByteHitRatio, 0)),
			})
		}
	}
	bound := chart.Series{Name: "an infinite cache, whole run", Points: []chart.Point{
		{X: r.startOf(0), Y: r.ByteHitBound},
		{X: r.startOf(len(r.Detail.Intervals)), Y: r.ByteHitBound},
	}}
	return page.Section{Title: "Sources", Blocks: []page.Block{
		figure("sources", stack, fmt.Sprintf("Means over %s, stacked. "+
			"A cache counts what it sent beyond what it fetched. Of the bytes delivered, "+
			"proxies saved the origin %s, peers %s and viewers' own caches %s.", r.step(), Share(r.ProxyHits),
			Share(r.PeerHits), Share(r.LocalHits))),
		figure("hit-ratio", &chart.Chart{
			Title: "Byte hit ratio so far", Kind: chart.Curves, X: r.timeAxis(),
			Y:      chart.Axis{Label: "Byte hit ratio", Unit: chart.Share, Reach: 1},
			Series: []chart.Series{soFar, bound},
		}, "Of all bytes up to each time. "+
			"A line that still climbs at the end means that the caches were still warming."),
	}}
}

func (r *Run) stalls() page.Section {
	caption := "No viewing stalled."
	if r.Stalls > 0 {
		caption = fmt.Sprintf(
			"%s, %s in all. A player pauses when it runs dry, until its startup buffer is full again.",
			words.Count(r.Stalls, "stall"), Span(r.StallTime))
	}
	return page.Section{Title: "Stalls", Blocks: []page.Block{
		figure("stalls", &chart.Chart{
			Title: "Stalls over time", Kind: chart.Areas, X: r.timeAxis(),
			Y: chart.Axis{Label: "Stalls begun in " + r.step(), Whole: true},
			Series: []chart.Series{r.overTime("", func(_ int, in detail.Interval) float64 {
				return float64(in.Stalls)
			})},
		}, caption),
		figure("stalled-viewings", &chart.Chart{
			Title: "Viewings in a stall", Kind: chart.Areas, X: r.timeAxis(),
			Y: chart.Axis{Label: "Viewings stalled at once", Whole: r.Stalls == 0},
			Series: []chart.Series{r.overTime("", func(_ int, in detail.Interval) float64 {
				return in.StallTime.Seconds() / r.Detail.Step.Seconds()
			})},
		}, fmt.Sprintf("Means over %s.", r.step())),
	}}
}

func (r *Run) jitter() page.Section {
	late := figure("late-bytes", &chart.Chart{
		Title: "Streaming jitter: late bytes", Kind: chart.Areas, X: r.timeAxis(),
		Y: chart.Axis{Label: "Late byte ratio", Unit: chart.Share},
		Series: []chart.Series{r.overTime("", func(_ int, in detail.Interval) float64 {
			return float64(in.Late) / float64(in.Demanded)
		})},
	}, fmt.Sprintf("Bytes that came after their deadline or never, of the viewings due in each %s. Over the run: %s.",
		r.step(), Share(r.LateByteRatio)))
	j := r.PacketJitter
	if j == nil {
		why := "No packet crossed a link, so there is no packet jitter."
		if r.Simulated {
			why = "A simulation has no packets, and so no packet jitter."
		}
		late.Caption += " " + why
		return page.Section{Title: "Jitter", Blocks: []page.Block{late}}
	}
	return page.Section{Title: "Jitter", Blocks: []page.Block{
		late,
		figure("packet-jitter", distribution("Distribution of packet jitter", "Packet jitter", r.Detail.PacketJitter),
			fmt.Sprintf("Each viewing's mean variation of one-way transit (RFC 3550). Median %s, p95 %s.",
				times.Show(j.P50), times.Show(j.P95))),
	}}
}
