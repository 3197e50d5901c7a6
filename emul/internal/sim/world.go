// Package sim is the simulator: the unchanged schemes and player, on a virtual clock and a fluid network.
package sim

import (
	"cmp"
	"context"
	"errors"
	"time"

	"testbed/analysis"
	"testbed/emul/internal/fluid"
	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/vtime"
	"testbed/internal/fault"
	"testbed/internal/network/linkstate"
	"testbed/internal/spare"
	"testbed/netns/topo"
)

// Options says how to simulate.
type Options struct {
	// Ideal drops the links: every transfer is instant.
	Ideal bool
	// Detail records each viewing, and what else a report needs beyond the figures.
	Detail bool
	// Profile, if not nil, is filled in.
	Profile *Profile
	// Checkpoint, CrossTraffic and Waits are filled in too, if they are not nil.
	Checkpoint   *Checkpoint
	CrossTraffic *CrossTraffic
	Waits        Waits
	// Progress, if not nil, is called a few times a second.
	Progress func(ended, total int, now time.Duration)
}

// world is one simulation.
type world struct {
	*plan.Plan
	options Options
	loop    vtime.Loop
	network *fluid.Network
	feed    feed
	// routeTable is made when a multicast first needs it.
	routeTable *topo.Routes
	// nodes holds each node's present life, or nil while it has no agent running.
	nodes  []*node
	events []topo.Event

	begun, playing, fetching int
	ended                    []*transfer
	spareDevices             spare.Pile[device]
	spareCalls               spare.Pile[call]
	steps                    int
	// reported is the wall time of the last report of progress.
	reported time.Time
}

// Run simulates a plan to its end.
func Run(ctx context.Context, p *plan.Plan, options Options) (*analysis.Collector, error) {
	w, err := newWorld(p, options)
	if err != nil {
		return nil, err
	}
	defer w.close()
	if options.Checkpoint != nil {
		if err := options.Checkpoint.take(ctx, w); err != nil {
			return nil, err
		}
	}
	if err := w.run(ctx, linkstate.Never); err != nil {
		return nil, err
	}
	if options.Profile != nil {
		// A profile is kept, and must not keep the caches with it.
		options.Profile.world = nil
	}
	if err := w.feed.drain(); err != nil {
		return nil, err
	}
	for _, n := range w.nodes {
		if n != nil {
			w.feed.collector.Report(n.Figures())
		}
	}
	return w.feed.collector, nil
}

// close ends the tasks, and then the collector's goroutine, which their deferred calls may still feed.
func (w *world) close() {
	w.loop.Close()
	_ = w.feed.drain()
}

func newWorld(p *plan.Plan, options Options) (*world, error) {
	w := &world{Plan: p, options: options, nodes: make([]*node, len(p.Places)), events: p.NodeEvents(), reported: time.Now()}
	w.loop.Advance(p.Start())
	w.feed.viewings = len(p.Trace.Viewings)
	if options.Detail {
		w.feed.collector = analysis.NewCollector(&p.Workload)
	} else {
		w.feed.collector = analysis.NewBriefCollector(&p.Workload)
	}
	if options.Ideal {
		w.network = fluid.New(&w.loop, nil)
	} else {
		w.network = fluid.New(&w.loop, p.Topology)
		w.network.Seed = p.Settings.Seed
	}
	if options.Profile != nil {
		options.Profile.attach(w)
	}
	if options.CrossTraffic != nil {
		options.CrossTraffic.attach(w)
	}
	for _, place := range p.Places {
		snapshot, running := p.AtStart(place.ID)
		if !running {
			continue
		}
		if err := w.startNode(place.ID, snapshot); err != nil {
			w.close()
			return nil, err
		}
	}
	return w, nil
}

func (w *world) startNode(id topo.NodeID, snapshot *host.Snapshot) error {
	n := &node{world: w}
	n.Host = host.New(n, &w.Settings, w.Places[id], w.Catalogue)
	w.nodes[id] = n
	if err := n.Start(w.Factory); err != nil {
		return fault.Input(err)
	}
	if w.options.Profile != nil && n.Stateful() {
		w.options.Profile.Stateful = true
	}
	if snapshot != nil {
		return n.Restore(*snapshot)
	}
	return nil
}

// run goes on until every viewing has ended and no media is under way, or until a time.
func (w *world) run(ctx context.Context, until time.Duration) (err error) {
	w.loop.Run(func() (more bool) {
		more, err = w.step(ctx, until)
		return more && err == nil
	})
	return cmp.Or(w.loop.Err, err)
}

// step makes the next thing happen, if there is one.
func (w *world) step(ctx context.Context, until time.Duration) (more bool, _ error) {
	// One step of a crowded network can take milliseconds.
	const stepsToPoll = 64
	w.steps++
	if w.steps%stepsToPoll == 0 && w.poll(ctx) != nil {
		return false, ctx.Err()
	}
	viewingAt, eventAt := linkstate.Never, linkstate.Never
	if w.begun < len(w.Trace.Viewings) {
		viewingAt = w.Trace.Viewings[w.begun].Start
	} else if w.playing+w.fetching == 0 && until == linkstate.Never {
		return false, nil
	}
	if len(w.events) > 0 {
		eventAt = w.events[0].At
	}
	switch next := min(viewingAt, eventAt, until); {
	case w.loop.Step(next):
	case next == linkstate.Never:
		return false, errors.New("the simulation has come to a halt with viewings under way")
	case next == until:
		return false, nil
	case viewingAt < eventAt:
		w.loop.Advance(next)
		w.begun++
		w.play(w.begun)
	default:
		w.loop.Advance(next)
		event := w.events[0]
		w.events = w.events[1:]
		return true, w.happen(event)
	}
	return true, nil
}

// poll reports progress if that is due.
func (w *world) poll(ctx context.Context) error {
	const reportInterval = 200 * time.Millisecond
	if w.options.Progress != nil && time.Since(w.reported) > reportInterval {
		w.reported = time.Now()
		w.options.Progress(w.begun-w.playing, len(w.Trace.Viewings), w.loop.Now())
	}
	return ctx.Err()
}

func (w *world) happen(e topo.Event) error {
	n := w.nodes[e.Node]
	switch {
	case n == nil:
	case e.Action == topo.Leave:
		n.leaving = true
		n.Go(func() {
			n.Leave()
			w.loop.Set(new(vtime.Timer), w.loop.Now(), vtime.Func(n.stop))
		})
	default:
		n.stop()
	}
	if e.Action == topo.Rejoin {
		return w.startNode(e.Node, nil)
	}
	return nil
}
