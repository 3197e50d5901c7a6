package sim

import (
	"fmt"

	"testbed/analysis"
	"testbed/emul/internal/fluid"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/player"
	"testbed/emul/internal/vtime"
	"testbed/internal/network/linkstate"
	"testbed/internal/titles/playout"
)

// device runs the player of one viewing.
type device struct {
	// node is nil once the viewing has ended.
	node   *node
	slot   int
	player player.Player
	timer  vtime.Timer
	// conn is the viewing's connection, to the life of its entry point in connectedTo.
	conn        fluid.Conn
	connectedTo *node
	// transfer is the last one. A player makes them one at a time, so it is used again once its sender is done with it.
	transfer *transfer
	// begun is set by the first request, which for a live stream may have to wait for its segment.
	begun bool
}

func (w *world) play(viewing int) {
	n := w.nodes[w.Node(viewing)]
	if n == nil || n.leaving {
		w.feed.end(viewing, w.loop.Now(), analysis.Abandoned, plan.CauseAway)
		return
	}
	d := w.spareDevices.Take()
	d.node, d.slot, d.connectedTo, d.begun = n, len(n.devices), nil, false
	n.devices = append(n.devices, d)
	w.playing++
	job := w.Job(viewing)
	d.player.Start(w.loop.Now(), &job, &w.Settings, w.Catalogue)
	d.Fire()
}

// Fire takes the player's next step.
func (d *device) Fire() {
	loop := &d.node.world.loop
	switch step, wait := d.player.Next(loop.Now()); step {
	case player.Download:
		d.download()
	case player.Wait:
		loop.Set(&d.timer, loop.Now()+min(wait, linkstate.Never), d)
	case player.End:
		d.end(analysis.Complete, "")
	}
}

func (d *device) end(outcome analysis.Outcome, cause string) {
	w, list := d.node.world, d.node.devices
	w.loop.Cancel(&d.timer)
	w.feed.end(d.player.Request.Viewing, w.loop.Now(), outcome, cause)
	last := list[len(list)-1]
	list[d.slot], last.slot, d.node.devices = last, d.slot, list[:len(list)-1]
	w.playing--
	d.node = nil
	w.spareDevices.Put(d)
}

func (d *device) download() {
	n := d.node
	if !d.begun {
		d.begun = true
		n.world.feed.begin(d.player.Request.Viewing, n.Now())
	}
	p := n.peer(n.world.Places[n.ID()].Entry)
	connected := d.connectedTo != nil && d.connectedTo == p.life
	if t := d.transfer; t != nil && t.reusable() {
		*t = transfer{}
	} else {
		d.transfer = new(transfer)
	}
	t := d.transfer
	if t.device = d; connected {
		t.conn = d.conn
	}
	t.start(n, p, &d.player.Request, connected)
	if d.player.Adapts() {
		d.review()
	}
}

// review lets the player look at its download, and has it look again when it wants to.
func (d *device) review() {
	loop := &d.node.world.loop
	abandon, again := d.player.Review(loop.Now(), d.untold())
	if abandon {
		d.transfer.finish(player.ErrAbandoned)
	} else if again > 0 {
		loop.Set(&d.timer, loop.Now()+again, (*reviewDue)(d))
	}
}

// reviewDue is the time for a look at a device's transfer.
type reviewDue device

func (due *reviewDue) Fire() {
	if d := (*device)(due); !d.transfer.done {
		d.review()
	}
}

// untold is what has come of the download since the player was last told.
func (d *device) untold() playout.Arrival {
	t := d.transfer
	if !d.begun || t.done {
		return playout.Arrival{}
	}
	return playout.Arrival{Start: t.flow.Since(), End: d.node.Now(), Bytes: t.Position() - t.reported}
}

// downloaded is the end of a device's transfer.
type downloaded device

func (done *downloaded) Fire() {
	d := (*device)(done)
	if d.node == nil {
		return
	}
	d.node.world.loop.Cancel(&d.timer)
	t, err := d.transfer, d.transfer.err
	if d.conn, d.connectedTo = t.conn, t.ends[sending]; err != nil {
		d.connectedTo = nil
	}
	if len(t.forged) > 0 {
		err = fmt.Errorf("%w in object %d, between %d and %d", player.ErrWrongBytes, t.req.Object.ID, t.forged[0].Start, t.forged[0].End)
	}
	if err := d.player.Downloaded(d.node.Now(), t.postponed, err); err != nil {
		d.end(analysis.Failed, err.Error())
	} else {
		d.Fire()
	}
}

// reusable reports whether nothing refers to a player's transfer any more. One that failed may still be a relay of another.
func (t *transfer) reusable() bool { return t.done && t.served && t.err == nil && !t.flow.InUse() }

// handOver describes what is left of the viewing, for another engine to go on with.
func (d *device) handOver() (job player.Job, unfinished bool) {
	job = d.player.HandOver(d.node.Now(), d.untold())
	return job, len(job.Parts) > 0
}
