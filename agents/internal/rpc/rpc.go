// Package rpc has the ways in which schemes wait for other nodes: for many at once, or for a limited time.
package rpc

import (
	"errors"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
)

var errSilent = errors.New("the node is silent")

// Within runs work as a task, and reports whether it ended within a limit. If not, it carries on.
func Within(n agents.Node, limit time.Duration, work func()) bool {
	ended := n.NewSignal()
	n.Go(func() {
		work()
		ended.Notify()
	})
	return ended.Wait(limit)
}

// Each runs a task for each item, and blocks until all have ended.
func Each[T any](n agents.Node, items []T, work func(i int, item T)) {
	running, ended := len(items), n.NewSignal()
	for i, item := range items {
		n.Go(func() {
			work(i, item)
			running--
			ended.Notify()
		})
	}
	for running > 0 {
		ended.Wait(0)
	}
}

// Call gives up after a limit, and not after the scenario's patience, at which a player would give up too.
func Call[M, R any](n agents.Node, limit time.Duration, m agents.Method[M, R], to topo.NodeID, message M) (R, error) {
	var reply, none R
	var err error
	if !Within(n, limit, func() { reply, err = m.Call(n, to, message) }) {
		return none, errSilent
	}
	return reply, err
}

const (
	// Timeout is how long a node may be silent before its Breaker trips.
	Timeout = 5 * time.Second
	// coolDown is how long it is then left alone. A node that refuses costs only a round trip, and is always tried.
	coolDown = time.Minute
)

// Breaker is a circuit breaker for each of the nodes that one node calls.
type Breaker struct {
	node  agents.Node
	until map[topo.NodeID]time.Duration
}

// NewBreaker starts with none tripped.
func NewBreaker(n agents.Node) *Breaker { return &Breaker{n, map[topo.NodeID]time.Duration{}} }

// Trip notes that a node was silent.
func (b *Breaker) Trip(id topo.NodeID) { b.until[id] = b.node.Now() + coolDown }

// Tripped reports whether a node was silent of late.
func (b *Breaker) Tripped(id topo.NodeID) bool { return b.node.Now() < b.until[id] }

// Try is Call through a breaker. It blocks for at most Timeout.
func Try[M, R any](b *Breaker, m agents.Method[M, R], to topo.NodeID, message M) (reply R, err error) {
	if b.Tripped(to) {
		return reply, errSilent
	}
	reply, err = Call(b.node, Timeout, m, to, message)
	if errors.Is(err, errSilent) {
		b.Trip(to)
	}
	return reply, err
}
