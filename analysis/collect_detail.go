package analysis

import (
	"math"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/internal/spare"
	"testbed/internal/titles/audience"
	"testbed/internal/titles/playout"
)

// recorder keeps what a report shows beyond the figures: a timeline, and a track for each viewing under way.
type recorder struct {
	*Collector
	start    time.Duration
	timeline *detail.Timeline
	onStall  func(from, to time.Duration)
	// failed and slowest are sorted, the worst first.
	failed, slowest []*track
	tracks          map[int]*track
	spareTracks     spare.Pile[track]
	// audience is set if a record has it.
	audience  *audience.Summary
	playbacks playbacks
}

func newRecorder(c *Collector) *recorder {
	first, end := time.Duration(math.MaxInt64), c.w.MeasureFrom
	for i, v := range c.w.Trace.Viewings {
		if c.w.Measured(i + 1) {
			first, end = min(first, v.Start), max(end, v.Start+v.Length())
		}
	}
	first = min(first, end)
	timeline := detail.NewTimeline(c.w.Topology, first, end-first)
	return &recorder{
		Collector: c, start: first, timeline: timeline, onStall: timeline.Stall, tracks: map[int]*track{},
		playbacks: playbacks{of: map[int]*playback{}},
	}
}

func (r *recorder) carry(d *Delivery, a playout.Arrival) {
	during, size := r.timeline.Stretch(a.Start, a.End), float64(a.Bytes)
	// Viewings from before the window are in no figure, but they load the links, and so explain the others' stalls.
	if !r.counts(d) {
		if a.End <= r.start {
			return
		}
		if a.Start < r.start {
			size *= ratio(a.End-r.start, a.End-a.Start)
		}
	} else if sender, receiver := r.accountsOf(d); r.supplies(d, sender, receiver) {
		r.timeline.Supply(sender, receiver, during, size)
	}
	if d.Leg.countsAs(Crossed) {
		r.timeline.Cross(d.From, d.To, d.Direct, during, size)
	}
}

// detail describes the run, once every viewing has ended.
func (r *recorder) detail() *detail.Detail {
	var lastDue time.Duration
	for i, v := range r.w.Trace.Viewings {
		if r.counted(i + 1) {
			lastDue = max(lastDue, v.Start)
		}
	}
	d := r.timeline.Detail(lastDue)
	waited := make([]float64, len(d.Intervals))
	var scores []float64
	for i := range r.viewings {
		if !r.counted(i + 1) {
			continue
		}
		v, step := &r.viewings[i], r.timeline.Index(r.w.Trace.Viewings[i].Start)
		in, missing := &d.Intervals[step], v.waitedInVain()
		in.Demanded += v.Received + missing
		in.Late += v.Late + missing
		if qoe, known := v.QoE(v.StallTime); known {
			scores = append(scores, qoe)
		}
		if v.Started {
			waited[step] += float64(v.startup())
			in.Started++
			in.MeanStartup = time.Duration(waited[step] / float64(in.Started))
			in.LongestStartup = max(in.LongestStartup, v.startup())
		}
	}
	d.Audience = r.audience
	if r.w.Logged != nil {
		d.Audience = audience.Brief(r.w.Logged)
	}
	t := r.tally()
	d.Startup, d.PacketJitter, d.Worst = detail.Quantiles(t.startups), detail.Quantiles(t.jitters), r.worst()
	if r.w.Adaptive || t.quality.Switches > 0 {
		d.QoE = detail.Scores(scores)
		d.Playbacks = r.describePlaybacks(scores)
	}
	return d
}
