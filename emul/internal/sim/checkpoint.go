package sim

import (
	"cmp"
	"context"
	"slices"
	"time"

	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/player"
	"testbed/netns/topo"
)

// Checkpoint asks for the state of a simulation as it passes a time, no later than its last viewing's start.
type Checkpoint struct {
	At   time.Duration
	Warm *plan.Warm
}

// WarmUp simulates all that happens before a time, and returns the state then.
func WarmUp(ctx context.Context, p *plan.Plan, options Options, until time.Duration) (*plan.Warm, error) {
	w, err := newWorld(p, options)
	if err != nil {
		return nil, err
	}
	defer w.close()
	c := Checkpoint{At: until}
	err = c.take(ctx, w)
	return c.Warm, err
}

// take runs up to the checkpoint, and changes nothing of what follows it.
func (c *Checkpoint) take(ctx context.Context, w *world) error {
	if err := w.run(ctx, c.At); err != nil {
		return err
	}
	w.loop.Advance(c.At)
	if err := w.feed.drain(); err != nil {
		return err
	}
	warm := &plan.Warm{At: c.At, Nodes: map[topo.NodeID]*host.Snapshot{}, Asked: w.feed.collector.Asked(true)}
	for id, n := range w.nodes {
		if n == nil || n.leaving {
			continue
		}
		snapshot, err := n.Save()
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		warm.Nodes[topo.NodeID(id)] = &snapshot
		for _, d := range n.devices {
			if job, unfinished := d.handOver(); unfinished {
				warm.Playing = append(warm.Playing, job)
			}
		}
	}
	slices.SortFunc(warm.Playing, func(a, b player.Job) int { return cmp.Compare(a.Viewing, b.Viewing) })
	c.Warm = warm
	return nil
}
