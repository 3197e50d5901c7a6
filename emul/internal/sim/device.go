package sim

import (
	"fmt"
	"time"

	"testbed/agents"
	"testbed/emul/internal/fluid"
	"testbed/emul/internal/plan"
	"testbed/internal/agents/player"
	"testbed/internal/analysis/metrics"
	"testbed/internal/playout"
)

// device implements player.Device for one viewing.
type device struct {
	node  *node
	slot  int
	job   player.Job
	model playout.Model
	// conn is the viewing's connection, to the life of its entry point in connectedTo.
	conn        fluid.Conn
	connectedTo *node
	// transfer is the last one. A player makes them one at a time, so it is used again once its sender is done with it.
	transfer *transfer
}

func (w *world) play(viewing int) {
	n := w.nodes[w.Node(viewing)]
	if n == nil || n.leaving {
		w.collector.End(viewing, w.loop.Now(), metrics.Abandoned, plan.CauseAway)
		return
	}
	var d *device
	if last := len(w.spareDevices) - 1; last >= 0 {
		d, w.spareDevices = w.spareDevices[last], w.spareDevices[:last]
	} else {
		d = new(device)
	}
	d.node, d.slot, d.job, d.connectedTo = n, len(n.devices), w.Job(viewing), nil
	n.devices = append(n.devices, d)
	w.playing++
	w.collector.Begin(viewing, w.loop.Now())
	w.loop.Go(&n.tasks, d)
}

// Run is the player's task.
func (d *device) Run() {
	w := d.node.world
	if err := player.Play(d, d.job, &d.model, &w.Settings, w.Catalogue); err != nil {
		d.end(metrics.Failed, err.Error())
	} else {
		d.end(metrics.Complete, "")
	}
}

func (d *device) end(outcome metrics.Outcome, cause string) {
	w, list := d.node.world, d.node.devices
	w.collector.End(d.job.Viewing, w.loop.Now(), outcome, cause)
	last := list[len(list)-1]
	list[d.slot], last.slot, d.node.devices = last, d.slot, list[:len(list)-1]
	w.playing--
	w.spareDevices = append(w.spareDevices, d)
}

func (d *device) Now() time.Duration    { return d.node.Now() }
func (d *device) Sleep(t time.Duration) { d.node.Sleep(t) }

func (d *device) Download(req agents.Request, model *playout.Model) (time.Duration, error) {
	n := d.node
	p := n.peer(n.world.Places[n.ID()].Entry)
	connected := d.connectedTo != nil && d.connectedTo == p.life
	if t := d.transfer; t != nil && t.reusable() {
		*t = transfer{}
	} else {
		d.transfer = new(transfer)
	}
	t := d.transfer
	if t.model = model; connected {
		t.conn = d.conn
	}
	t.start(n, p, req, connected)
	t.await(req.Span.End)
	err := t.err
	if d.conn, d.connectedTo = t.conn, t.ends[sending]; err != nil {
		d.connectedTo = nil
	}
	if len(t.forged) > 0 {
		err = fmt.Errorf("%w in object %d, between %d and %d", player.ErrWrongBytes, req.Object.ID, t.forged[0].Start, t.forged[0].End)
	}
	return t.postponed, err
}

// reusable reports whether nothing refers to a player's transfer any more. One that failed may still be a relay of another.
func (t *transfer) reusable() bool { return t.done && t.served && t.err == nil && !t.flow.InUse() }

// handOver describes what is left of the viewing, for another engine to go on with.
func (d *device) handOver() (job player.Job, unfinished bool) {
	if !d.transfer.done {
		d.transfer.flow.Update()
	}
	ahead, _ := d.model.Buffered(d.Now())
	job = player.Job{Viewing: d.job.Viewing, Parts: d.model.Remaining(), Resumed: true, Ahead: ahead}
	return job, len(job.Parts) > 0
}
