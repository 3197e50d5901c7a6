package analysis

import (
	"fmt"
	"time"

	"testbed/internal/keymap"
	"testbed/internal/spare"
	"testbed/internal/titles/ladder"
	"testbed/units"
)

// tally is the sums over the viewings that count.
type tally struct {
	// Figures has those that are plain counts.
	Figures
	delayed                       int
	late, missing                 units.Bytes
	stallTime                     time.Duration
	quality                       ladder.Quality
	startups, jitters, liveDelays []time.Duration
	// firstFailed is the lowest number of a viewing that failed, or zero.
	firstFailed int
}

func (t *tally) add(c *Collector, viewing int, v *watched) {
	if v.Outcome == notDue || !c.w.Measured(viewing) {
		return
	}
	t.Viewings++
	switch v.Outcome {
	case Failed:
		t.FailedViewings, t.missing = t.FailedViewings+1, t.missing+v.Missing
		if t.firstFailed == 0 || viewing < t.firstFailed {
			t.firstFailed = viewing
		}
	case Abandoned:
		t.AbandonedViewings++
	}
	t.BytesDelivered, t.late = t.BytesDelivered+v.Received, t.late+v.Late
	t.Stalls, t.stallTime = t.Stalls+v.Stalls, t.stallTime+v.StallTime
	t.WastedBytes += v.Wasted
	t.quality.Add(v.Quality)
	if v.LiveDelay > 0 {
		t.liveDelays = append(t.liveDelays, v.LiveDelay)
	}
	if v.Started {
		t.startups = append(t.startups, v.startup())
	}
	if v.HasJitter {
		t.jitters = append(t.jitters, v.Jitter)
	}
	if v.DelayedStart {
		t.delayed++
	}
}

func (c *Collector) newTally() *tally {
	return &tally{startups: make([]time.Duration, 0, len(c.w.Trace.Viewings))}
}

func (c *Collector) tally() *tally {
	if c.brief != nil {
		return c.brief.tally
	}
	t := c.newTally()
	for i := range c.viewings {
		t.add(c, i+1, &c.viewings[i])
	}
	return t
}

// failureWarnings says, if viewings failed, how many did and why the first did.
func (c *Collector) failureWarnings() []string {
	if len(c.causes) == 0 {
		return nil
	}
	t := c.tally()
	if t.FailedViewings == 0 {
		return nil
	}
	node := c.w.Topology.Nodes[c.w.Node(t.firstFailed)].Name
	return []string{fmt.Sprintf(
		"%d of %d viewings failed (viewings.csv has each cause); the first was viewing %d on %s: %s",
		t.FailedViewings, t.Viewings, t.firstFailed, node, c.causes[t.firstFailed])}
}

// briefTally takes the place of Collector.viewings where only the figures are wanted.
// It tallies each viewing as it ends.
type briefTally struct {
	*tally
	underWay keymap.Map[int, *watched]
	spare    spare.Pile[watched]
	// delayedStart is apart, since the origin's response may end after its viewing has.
	delayedStart []bool
}

// NewBriefCollector starts to collect a run's figures alone, in a tenth of the memory. Each viewing must End once.
// It cannot Save, nor tell a viewing's Startup.
func NewBriefCollector(w *Workload) *Collector {
	c := newCollector(w)
	c.brief = &briefTally{tally: c.newTally(), delayedStart: make([]bool, len(w.Trace.Viewings))}
	return c
}

// viewing is the record of one that has not ended, or of any if all are kept.
func (c *Collector) viewing(number int) *watched {
	b := c.brief
	if b == nil {
		return &c.viewings[number-1]
	}
	v := b.underWay.Get(number)
	if v == nil {
		v = b.spare.Take()
		b.underWay.Add(number, v)
	}
	return v
}

func (b *briefTally) retire(c *Collector, number int, v *watched) {
	b.add(c, number, v)
	b.underWay.Delete(number)
	*v = watched{}
	b.spare.Put(v)
}

// noteOrigin notes bytes that the origin sent for a viewing.
func (c *Collector) noteOrigin(d *Delivery) {
	first := c.w.Trace.Viewings[d.Viewing-1].Parts[0]
	if c.w.Adaptive {
		first = c.index.Opening(c.w.Trace.Viewings[d.Viewing-1])
	}
	delays := d.Object == first.Object && d.Offset <= first.Offset && first.Offset < d.Offset+d.Bytes
	delays = delays || c.ownPlayouts != nil && c.opens(d, first)
	if b := c.brief; b == nil {
		v := &c.viewings[d.Viewing-1]
		v.OriginBytes, v.DelayedStart = v.OriginBytes+d.Bytes, v.DelayedStart || delays
	} else if delays && !b.delayedStart[d.Viewing-1] {
		b.delayedStart[d.Viewing-1] = true
		b.delayed++
	}
}
