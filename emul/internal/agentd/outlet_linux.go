package agentd

import (
	"net/http"
	"strconv"
	"sync"
	"time"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/internal/cache/store"
	"testbed/internal/clock"
	"testbed/netns/topo"
	"testbed/units"
)

// outlet implements host.Outlet: the agent's task queues pieces, and the
// request's own goroutine writes them. The node's lock guards it.
type outlet struct {
	node *node
	req  agents.Request
	response
	// ours is set if an agent or the built-in player asks. Other players may take an interim response for the answer.
	ours bool
	// postponed is what the receiver has yet to be told of.
	postponed time.Duration

	// grain, if not nil, is the size of which paced writes are multiples, as far as the bytes go.
	grain func() units.Bytes

	// held is how much of the span the store had, or had coming, when it was asked for.
	held units.Bytes

	queue []store.Piece
	// position is the end of what has been written.
	position     units.Bytes
	pace         units.Rate
	served, gone bool
	err          error
	changed      sync.Cond
}

func (o *outlet) Queue(p store.Piece) error {
	if o.gone {
		return agents.ErrReceiverGone
	}
	o.queue = append(o.queue, p)
	o.changed.Broadcast()
	return nil
}

func (o *outlet) Pace(rate units.Rate) { o.pace = rate }

func (o *outlet) Postpone(d time.Duration) {
	if o.ours {
		o.postponed = min(o.postponed+d, host.LongestPostponement)
		o.changed.Broadcast()
	}
}

// sendPostponed sends an interim response, without the lock.
func (o *outlet) sendPostponed() {
	by := o.postponed
	o.postponed = 0
	o.node.unlocked(func() {
		o.w.Header().Set(postponeHeader, strconv.FormatInt(int64(by), 10))
		o.w.WriteHeader(http.StatusProcessing)
		o.w.Header().Del(postponeHeader)
	})
}

func (o *outlet) Flush() error {
	for len(o.queue) > 0 && !o.gone {
		o.node.await(&o.changed)
	}
	if o.gone {
		return agents.ErrReceiverGone
	}
	return nil
}

// pacingStep is the wall time between the writes of a paced response.
const pacingStep = 2 * time.Millisecond

// run starts the agent's task, or the repair of a channel if one is named, and writes what it queues.
func (o *outlet) run(channel string) error {
	n := o.node
	n.mu.Lock()
	defer n.release()
	reserve(n.disk, o, o.req)
	o.held = n.Store().Held(o.req.Object.ID, o.req.Span)
	n.unfinished++
	finishing := sync.OnceFunc(func() { n.unfinished-- })
	defer finishing()
	n.Go(func() {
		if channel != "" {
			o.err = n.repair(channel, o)
		} else {
			o.err = n.Serve(o.req, new(host.Response), o)
		}
		o.served = true
		o.changed.Broadcast()
	})
	return o.drainBy(largestWrite, o.write, finishing)
}

// drain is drainBy for a writer that needs a buffer to fill.
func (o *outlet) drain(write func([]byte, store.Forgeries) error, finishing func()) error {
	return o.drainBy(bufferSize, func(size units.Bytes, forged store.Forgeries) error {
		buffer := buffers.Get().(*[bufferSize]byte)
		defer buffers.Put(buffer)
		return write(buffer[:size], forged)
	}, finishing)
}

// drainBy has write send what is queued, up to so much at a time, at the outlet's pace and without
// the lock, until no more can come. It calls finishing before the write that completes the span.
func (o *outlet) drainBy(most units.Bytes, write func(units.Bytes, store.Forgeries) error, finishing func()) error {
	n := o.node
	defer n.beginResponse(o.ours && o.req.From == n.ID())()
	// paid is the trace time by which a paced response has earned what it wrote.
	var paid time.Duration
	var alarm clock.Sleeper
	defer alarm.Close()
	for o.position < o.req.Span.End {
		ready, waited := o.awaitBytes()
		if ready == 0 {
			return o.err
		}
		size := min(ready, most)
		if o.pace == 0 || waited || paid == 0 {
			paid = max(paid, n.Now())
		}
		if o.pace > 0 {
			size = min(size, max(o.pace.Bytes(time.Duration(float64(pacingStep)*n.clock.Speed())), topo.Payload))
			if o.grain != nil && size > o.grain() {
				size -= size % o.grain()
			}
			paid += o.pace.Time(size)
		}
		if o.position+size == o.req.Span.End {
			finishing()
		}
		if o.w != nil && o.position == o.req.Span.Start && n.ID() != n.Origin() {
			o.w.Header().Set(cacheStatusHeader, o.cacheStatus())
		}
		var err error
		forged := o.queue[0].Forgeries()
		n.unlocked(func() {
			alarm.Sleep(n.clock.Wall(paid - n.Now()))
			err = write(size, forged)
		})
		o.position += size
		if err != nil {
			o.gone = true
			o.changed.Broadcast()
			return err
		}
	}
	o.queue = nil
	o.changed.Broadcast()
	return nil
}

// awaitBytes returns how many bytes can be written, which is zero once there will be no more.
func (o *outlet) awaitBytes() (ready units.Bytes, waited bool) {
	for {
		if o.postponed > 0 {
			o.sendPostponed()
			continue
		}
		if len(o.queue) == 0 {
			if o.served {
				return 0, waited
			}
			o.node.await(&o.changed)
			waited = true
			continue
		}
		piece := o.queue[0]
		end := piece.End
		s, arriving := piece.Stream.(*stream)
		if arriving {
			end = min(end, s.position)
		}
		switch {
		case o.position < end:
			return end - o.position, waited
		case arriving && !s.done && o.position < piece.End:
			o.node.await(&s.moved)
			waited = true
		default:
			o.queue = o.queue[1:]
			o.changed.Broadcast()
		}
	}
}
