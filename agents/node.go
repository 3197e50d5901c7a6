package agents

import (
	"math/rand/v2"
	"time"

	"testbed/netns/topo"
	"testbed/units"
)

// Node is all that an agent can see and do.
//
// One task of a node runs at a time. It gives way to the others only inside
// calls that are documented to block, so an agent needs no locks.
type Node interface {
	// ID is this node.
	ID() topo.NodeID
	// Topology is the network as an operator configured it. It must not be
	// changed. Its Events are withheld: a node cannot know the future.
	Topology() *topo.Topology
	// Origin is the node that holds every object.
	Origin() topo.NodeID
	// Upstream is a client's nearest proxy, if the scheme runs on proxies, or a proxy's
	// parent, if the scheme is Tiered. Otherwise it is the origin.
	Upstream() topo.NodeID
	// Catalogue lists every object by ID. It must not be changed.
	Catalogue() []Object
	// Segment is the size of a block, the unit of eviction, as --segment gives it.
	// For whole objects it is the largest size that there is.
	Segment() units.Bytes

	// Now is the trace time.
	Now() time.Duration
	// Sleep blocks for d of trace time.
	Sleep(d time.Duration)
	// Go starts a task, which first runs after the caller blocks or returns.
	Go(task func())
	// NewSignal makes something for this node's tasks to wait on.
	NewSignal() Signal
	// Rand is seeded by the scenario and the node.
	Rand() *rand.Rand

	// Call sends a control message and blocks until the reply. It fails if the
	// handler does, or if the node is down or silent. Method is its typed form.
	Call(to topo.NodeID, method string, message []byte) ([]byte, error)
	// Handle answers calls of a method, each in a task of its own.
	Handle(method string, handler func(from topo.NodeID, message []byte) ([]byte, error))
	// Fetch asks another node for media and returns at once. The bytes arrive
	// as fast as the network allows, whether or not anything waits for them.
	Fetch(from topo.NodeID, req Request) Stream
	// Digest blocks until a span of a stream has arrived, and hashes it. One taken
	// of the origin's bytes can be kept, to check what other nodes send later.
	Digest(s Stream, span Span) (Digest, error)
	// Multicast opens a channel for the request's span, at its Pace or else the
	// object's bit rate. Nothing goes out until the channel is given bytes.
	Multicast(req Request) (Channel, error)
	// Listen joins another node's channel for a part of its span, or all, and
	// returns at once. The engine fetches from the sender what the network loses, and what
	// went out up to the scenario's patience before. The stream fails if the sender
	// dies, or closes the channel early. Make the request's Timeout cover the wait for the first byte.
	Listen(from topo.NodeID, channel int, req Request) Stream

	// Store is the node's storage, for a scheme that decides itself what to drop.
	Store() Store
	// Cache is the same storage under the scenario's policy and block size.
	// A scheme adds bytes through one of the two, not both.
	Cache() Cache
}

// Signal lets tasks of one node wait for each other.
type Signal interface {
	// Wait blocks until the next Notify and returns true, or until a positive
	// timeout has passed and returns false.
	Wait(timeout time.Duration) bool
	// Notify wakes every task that is waiting.
	Notify()
}
