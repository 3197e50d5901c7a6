// Package contact calls other nodes with a timeout well within a player's
// patience, and remembers for a while which of them were silent.
package contact

import (
	"errors"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
)

const (
	// Timeout is how long another node may be silent.
	Timeout = 5 * time.Second
	// shunTime is how long a silent node is left alone. One that refuses costs only a round trip, and is always tried.
	shunTime = time.Minute
)

var errSilent = errors.New("the node is silent")

// Book is one node's memory of who was silent.
type Book struct {
	node         agents.Node
	shunnedUntil map[topo.NodeID]time.Duration
}

// NewBook starts with nobody shunned.
func NewBook(n agents.Node) *Book { return &Book{n, map[topo.NodeID]time.Duration{}} }

// Shun notes that a node was silent.
func (b *Book) Shun(id topo.NodeID) { b.shunnedUntil[id] = b.node.Now() + shunTime }

// Shunned reports whether a node was silent of late.
func (b *Book) Shunned(id topo.NodeID) bool { return b.node.Now() < b.shunnedUntil[id] }

// Call blocks for at most Timeout.
func Call[M, R any](b *Book, method agents.Method[M, R], to topo.NodeID, message M) (R, error) {
	var none, reply R
	if b.Shunned(to) {
		return none, errSilent
	}
	var err error
	answered := b.node.NewSignal()
	b.node.Go(func() {
		reply, err = method.Call(b.node, to, message)
		answered.Notify()
	})
	if !answered.Wait(Timeout) {
		b.Shun(to)
		return none, errSilent
	}
	return reply, err
}
