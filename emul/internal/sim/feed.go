package sim

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"time"

	"testbed/agents"
	"testbed/analysis"
	"testbed/internal/titles/playout"
	"testbed/netns/topo"
	"testbed/units"
)

// A batch is long enough that waking the collector costs little, and too short to fill the processor's cache.
const batchLength, batches = 1024, 4

// feed tells a collector what happens, in order, on a goroutine of its own. A simulation so uses a second core.
type feed struct {
	collector *analysis.Collector
	viewings  int
	batch     batch
	// full and empty are nil while no goroutine runs, as none does on one core or for a short simulation.
	full, empty chan batch
	// err is the collector's panic. It may be read after drain.
	err error
}

type batch struct {
	events []event
	// causes has one for each event that ends a viewing.
	causes []string
}

// event is one call of the collector. It fills a cache line, and holds no pointer.
type event struct {
	kind                      eventKind
	leg                       analysis.Leg
	outcome                   analysis.Outcome
	direct, carried           bool
	from, to, viewing, object int32
	offset, bytes             units.Bytes
	asked, start, end         time.Duration
}

// eventKind is a set, since the same bytes both arrive and are carried.
type eventKind uint8

const (
	begins eventKind = 1 << iota
	arrives
	isCarried
	isDelivered
	ends
	isControl
)

// next returns a new event to be filled in.
func (f *feed) next(kind eventKind) *event {
	if len(f.batch.events) == batchLength {
		f.send()
	}
	f.batch.events = append(f.batch.events, event{})
	e := &f.batch.events[len(f.batch.events)-1]
	e.kind = kind
	return e
}

func (f *feed) begin(viewing int, at time.Duration) {
	e := f.next(begins)
	e.viewing, e.end = int32(viewing), at
}

func (f *feed) end(viewing int, at time.Duration, outcome analysis.Outcome, cause string) {
	e := f.next(ends)
	e.viewing, e.end, e.outcome = int32(viewing), at, outcome
	f.batch.causes = append(f.batch.causes, cause)
}

func (f *feed) control(at time.Duration, size units.Bytes) {
	e := f.next(isControl)
	e.end, e.bytes = at, size
}

// media notes some bytes of a request. If they arrive or are carried, that is between the times of the arrival.
// The caller may add to the event until it next feeds one.
func (f *feed) media(kind eventKind, from, to topo.NodeID, req *agents.Request, a playout.Arrival) *event {
	e := f.next(kind)
	e.from, e.to, e.direct, e.carried = int32(from), int32(to), req.Direct, true
	e.object, e.offset, e.bytes = int32(req.Object.ID), req.Span.Start, a.Bytes
	e.asked, e.start, e.end = a.Start, a.Start, a.End
	// A scheme may give any number.
	if req.Viewing > 0 && req.Viewing <= f.viewings {
		e.viewing = int32(req.Viewing)
	}
	return e
}

func (f *feed) send() {
	if f.full == nil && runtime.GOMAXPROCS(0) == 1 {
		f.batch = f.collect(f.collector, f.batch)
		return
	}
	if f.full == nil {
		f.full, f.empty = make(chan batch, batches), make(chan batch, batches)
		for range batches - 1 {
			f.empty <- batch{events: make([]event, 0, batchLength)}
		}
		go func(c *analysis.Collector, full, empty chan batch) {
			defer close(empty)
			for b := range full {
				empty <- f.collect(c, b)
			}
		}(f.collector, f.full, f.empty)
	}
	f.full <- f.batch
	f.batch = <-f.empty
}

// drain leaves the collector told of everything, and free to be used by the caller.
func (f *feed) drain() error {
	if f.full != nil {
		close(f.full)
		for range f.empty {
			continue
		}
		f.full, f.empty = nil, nil
	}
	f.batch = f.collect(f.collector, f.batch)
	return f.err
}

// collect plays a batch to the collector, and returns it emptied.
func (f *feed) collect(c *analysis.Collector, b batch) (emptied batch) {
	emptied = batch{b.events[:0], b.causes[:0]}
	defer func() {
		if cause := recover(); cause != nil && f.err == nil {
			f.err = fmt.Errorf("collecting the figures panicked: %v\n%s", cause, debug.Stack())
		}
	}()
	for i := range b.events {
		switch e := &b.events[i]; e.kind {
		case begins:
			c.Begin(int(e.viewing), e.end)
		case ends:
			c.End(int(e.viewing), e.end, e.outcome, b.causes[0])
			b.causes = b.causes[1:]
		case isControl:
			c.Control(e.end, e.bytes)
		default:
			e.collectMedia(c)
		}
	}
	return emptied
}

func (e *event) collectMedia(c *analysis.Collector) {
	a := analysis.Arrival{Start: e.start, End: e.end, Bytes: e.bytes}
	if e.kind&arrives != 0 {
		c.Arrive(int(e.viewing), int(e.object), e.offset, a)
	}
	d := analysis.Delivery{
		From: topo.NodeID(e.from), To: topo.NodeID(e.to), Direct: e.direct, Leg: e.leg, Viewing: int(e.viewing),
		Object: int(e.object), Offset: e.offset, Bytes: e.bytes, Asked: e.asked, Ended: e.end, Carried: e.carried,
	}
	if e.kind&isCarried != 0 {
		c.Carry(d, a)
	}
	if e.kind&isDelivered != 0 {
		c.Deliver(d)
	}
}
