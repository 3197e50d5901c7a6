package agentd

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"

	"testbed/internal/codec"
	"testbed/netns/topo"
)

// atomicWrite is the most that a pipe takes without mixing it with another writer's.
const atomicWrite = 4096

// outbox writes a process's reports in order, and several at once where it can.
//
// The controller must hear that a node is busy, or fetching, before that node sends a packet. But it asks only
// whether any node is. So while it believes that of some node here, a report may wait until the other goroutines
// have had their turn: the one that ends the belief comes later in the same queue.
type outbox struct {
	pipe io.Writer

	mu     sync.Mutex
	queued []byte
	// busy and fetching hold the nodes that are so, once the queue has been written.
	busy, fetching map[topo.NodeID]bool
	// toldBusy and toldFetching say whether any is, as far as has been written.
	toldBusy, toldFetching bool
	// flushing is set while a goroutine is on its way to write the queue.
	flushing bool
}

func (o *outbox) send(r Report) {
	encoded, err := codec.Encode(r)
	exitIf(err)
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.queued)+len(encoded) > atomicWrite {
		o.flush()
	}
	o.queued = append(o.queued, encoded...)
	if r.Status != nil || r.Exit != "" {
		mark(&o.busy, r.Node, r.Status != nil && r.Status.Busy)
		mark(&o.fetching, r.Node, r.Status != nil && r.Status.Fetching)
	}
	news := len(o.busy) > 0 && !o.toldBusy || len(o.fetching) > 0 && !o.toldFetching
	switch {
	case news, r.Exit != "", r.Fatal != "":
		o.flush()
	case !o.flushing:
		o.flushing = true
		go o.flushSoon()
	}
}

func mark(set *map[topo.NodeID]bool, id topo.NodeID, member bool) {
	switch {
	case !member:
		delete(*set, id)
	case *set == nil:
		*set = map[topo.NodeID]bool{id: true}
	default:
		(*set)[id] = true
	}
}

func (o *outbox) flushSoon() {
	runtime.Gosched()
	o.mu.Lock()
	defer o.mu.Unlock()
	o.flushing = false
	o.flush()
}

func (o *outbox) flush() {
	if len(o.queued) == 0 {
		return
	}
	_, err := o.pipe.Write(o.queued)
	exitIf(err)
	o.queued = o.queued[:0]
	o.toldBusy, o.toldFetching = len(o.busy) > 0, len(o.fetching) > 0
}

func exitIf(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "cannot report to the controller:", err)
		os.Exit(1)
	}
}
