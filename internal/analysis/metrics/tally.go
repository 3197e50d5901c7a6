package metrics

import (
	"fmt"
	"time"

	"testbed/internal/keymap"
	"testbed/internal/spare"
	"testbed/units"
)

// tally is the sums over the viewings that count.
type tally struct {
	viewings, failed, abandoned, delayed, stalls int
	delivered, late, missing                     units.Bytes
	stallTime                                    time.Duration
	startups, jitters                            []time.Duration
	// firstFailed is the lowest number of a viewing that failed, or zero.
	firstFailed int
}

func (t *tally) add(c *Collector, viewing int, v *Viewing) {
	if v.Outcome == NotDue || !c.Measured(viewing) {
		return
	}
	t.viewings++
	switch v.Outcome {
	case Failed:
		t.failed, t.missing = t.failed+1, t.missing+c.missing(viewing, v)
		if t.firstFailed == 0 || viewing < t.firstFailed {
			t.firstFailed = viewing
		}
	case Abandoned:
		t.abandoned++
	}
	t.delivered, t.late = t.delivered+v.Received, t.late+v.Late
	t.stalls, t.stallTime = t.stalls+v.Stalls, t.stallTime+v.StallTime
	if v.Started {
		t.startups = append(t.startups, v.Startup())
	}
	if v.HasJitter {
		t.jitters = append(t.jitters, v.Jitter)
	}
	if v.DelayedStart {
		t.delayed++
	}
}

func (c *Collector) newTally() *tally {
	return &tally{startups: make([]time.Duration, 0, len(c.Trace.Viewings))}
}

func (c *Collector) tally() *tally {
	if c.brief != nil {
		return c.brief.tally
	}
	t := c.newTally()
	for i := range c.Viewings {
		t.add(c, i+1, &c.Viewings[i])
	}
	return t
}

// FailureWarnings says, if viewings failed, how many did and why the first did.
func (c *Collector) FailureWarnings() []string {
	if len(c.Causes) == 0 {
		return nil
	}
	t := c.tally()
	if t.failed == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%d of %d viewings failed (viewings.csv has each cause); the first was viewing %d on %s: %s",
		t.failed, t.viewings, t.firstFailed, c.Topology.Nodes[c.Node(t.firstFailed)].Name, c.Causes[t.firstFailed])}
}

// brief takes the place of Collector.Viewings where only the figures are wanted. It tallies each viewing as it ends.
type brief struct {
	*tally
	underWay keymap.Map[int, *Viewing]
	spare    spare.Pile[Viewing]
	// delayedStart is apart, since the origin's response may end after its viewing has.
	delayedStart []bool
}

// NewBrief starts to collect a run's figures alone, in a tenth of the memory. Viewings stays nil, and each must End once.
func NewBrief(w *Workload) *Collector {
	c := newCollector(w)
	c.brief = &brief{tally: c.newTally(), delayedStart: make([]bool, len(w.Trace.Viewings))}
	return c
}

// viewing is the record of one that has not ended, or of any if all are kept.
func (c *Collector) viewing(number int) *Viewing {
	b := c.brief
	if b == nil {
		return &c.Viewings[number-1]
	}
	v := b.underWay.Get(number)
	if v == nil {
		v = b.spare.Take()
		b.underWay.Add(number, v)
	}
	return v
}

func (b *brief) retire(c *Collector, number int, v *Viewing) {
	b.add(c, number, v)
	b.underWay.Delete(number)
	*v = Viewing{}
	b.spare.Put(v)
}

// noteOrigin notes bytes that the origin sent for a viewing.
func (c *Collector) noteOrigin(d *Delivery) {
	first := &c.Trace.Viewings[d.Viewing-1].Parts[0]
	delays := d.Object == first.Object && d.Offset <= first.Offset && first.Offset < d.Offset+d.Bytes
	if b := c.brief; b == nil {
		v := &c.Viewings[d.Viewing-1]
		v.OriginBytes, v.DelayedStart = v.OriginBytes+d.Bytes, v.DelayedStart || delays
	} else if delays && !b.delayedStart[d.Viewing-1] {
		b.delayedStart[d.Viewing-1] = true
		b.delayed++
	}
}
