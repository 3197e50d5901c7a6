package agentd

import (
	"context"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/internal/clock"
	"testbed/internal/network/linkstate"
	"testbed/internal/runs/record"
	"testbed/netns/topo"
)

// node implements agents.Node with goroutines that run one at a time.
type node struct {
	*host.Host
	config  Config
	clock   *clock.Clock
	log     *zap.Logger
	process *process
	slot    *slot
	sockets sockets
	idle    pool
	// dead is set as the node ends, and life is done once its sockets are being closed.
	dead    atomic.Bool
	life    context.Context
	endLife func()
	// firstFault is the first thing that spoiled the run and did not end the node.
	firstFault atomic.Pointer[string]
	// holding is set while the lock is kept from one command to the next.
	holding bool
	// started is set once the agent has been made, before anything else runs.
	started bool
	// named and disk are nil unless the objects are real files.
	named map[string]int
	disk  *disk

	// mu is held by the task that runs, and guards all below.
	mu sync.Mutex
	// awake counts the tasks that wait for neither a time nor a signal.
	awake, fetching, obeyed int
	// unfinished counts the responses that have yet to write their last byte.
	unfinished int
	// sleepers is sorted by due.
	sleepers []*sleeper
	// waits counts the goroutines that wait for each condition.
	waits    map[*sync.Cond]int
	told     Status
	counters record.Counters
	// cache is set on a node that runs an external one, and cacheCounters is the origin's account of those nodes.
	cache         *externalCache
	cacheCounters map[topo.NodeID]*record.Counters
	multicasts
	coalescer
}

type sleeper struct {
	node *node
	due  time.Duration
	woke chan struct{}
}

func (n *node) report(r Report) {
	if !n.dead.Load() {
		r.Node, r.Life = n.ID(), n.config.Life
		n.process.outbox.send(r)
	}
}

// sendStatus sends the node's status if it has changed. The lock is never given up without it.
func (n *node) sendStatus() {
	s := Status{Obeyed: n.obeyed, Busy: n.awake+n.fetching > 0, Fetching: n.fetching > 0, Due: linkstate.Never}
	if len(n.sleepers) > 0 {
		s.Due = n.sleepers[0].due
	}
	// Whoever is owed a response is busy, so the controller need not be woken to hear that this node is too.
	if s != n.told && (n.unfinished == 0 || s.Due != n.told.Due || s.Obeyed != n.told.Obeyed) {
		n.told = s
		n.report(Report{Status: &s})
	}
}

func (n *node) release() {
	n.sendStatus()
	n.mu.Unlock()
}

// unlocked lets other tasks run while the calling one blocks in f.
func (n *node) unlocked(f func()) {
	n.unwindIfDead()
	n.release()
	func() {
		defer n.mu.Lock()
		f()
	}()
	n.unwindIfDead()
}

// await gives up the lock until a condition on it is signalled.
func (n *node) await(c *sync.Cond) {
	n.unwindIfDead()
	n.sendStatus()
	n.waits[c]++
	c.Wait()
	n.waits[c]--
	if n.waits[c] == 0 {
		delete(n.waits, c)
	}
	n.unwindIfDead()
}

// asTask runs a task in the calling goroutine, which does not hold the lock.
func (n *node) asTask(task func()) {
	n.mu.Lock()
	defer n.release()
	n.awake++
	n.run(task)
	n.awake--
}

func (n *node) traceTime() zap.Field { return zap.Duration("trace_s", n.Now()) }

func (n *node) Now() time.Duration {
	if !n.started {
		return n.config.Born
	}
	return n.clock.Now()
}

func (n *node) Go(task func()) {
	n.awake++
	go func() {
		n.mu.Lock()
		defer n.release()
		n.run(task)
		n.awake--
	}()
}

func (n *node) NewSignal() agents.Signal { return host.NewSignal(n) }
func (n *node) Waker() *sleeper          { return &sleeper{node: n, woke: make(chan struct{})} }
func (n *node) Sleep(d time.Duration)    { n.sleep(n.Waker(), d) }

func (n *node) Block(s *sleeper, timeout time.Duration) {
	if timeout <= 0 {
		timeout = linkstate.Never
	}
	n.sleep(s, timeout)
}

func (n *node) sleep(s *sleeper, d time.Duration) {
	s.due = min(n.Now()+min(d, linkstate.Never), linkstate.Never)
	at := sort.Search(len(n.sleepers), func(i int) bool { return n.sleepers[i].due > s.due })
	n.sleepers = slices.Insert(n.sleepers, at, s)
	n.awake--
	n.unlocked(func() { <-s.woke })
}

func (s *sleeper) Wake() {
	n := s.node
	if i := slices.Index(n.sleepers, s); i >= 0 {
		n.sleepers = slices.Delete(n.sleepers, i, i+1)
		n.awake++
		close(s.woke)
	}
}

func (n *node) wakeDue() {
	for now := n.Now(); len(n.sleepers) > 0 && n.sleepers[0].due <= now; {
		n.sleepers[0].Wake()
	}
}

// wallTimeout converts a timeout, or the scenario's patience if it is zero.
// At a high speed it stays long enough that a busy host does not pass for a dead node.
func (n *node) wallTimeout(d time.Duration) time.Duration {
	if d > 0 {
		return max(n.clock.Wall(d), 100*time.Millisecond)
	}
	return max(n.clock.Wall(n.config.Settings.Patience), 2*time.Second)
}
