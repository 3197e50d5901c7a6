// Package host is the half of a node that both engines share: its identity,
// its storage, its agent and its handlers. An engine adds the clock and the network.
package host

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"testbed/agents"
	"testbed/agents/policy"
	"testbed/internal/cache/index"
	"testbed/internal/cache/store"
	"testbed/internal/codec"
	"testbed/internal/titles/adapt"
	"testbed/netns/topo"
	"testbed/units"
)

// The ways in which a fetch, a call or a multicast fails, the same on both engines.
var (
	ErrSilent        = errors.New("nothing arrived in time")
	ErrClosed        = errors.New("the connection was closed early")
	ErrNoChannel     = errors.New("there is no such channel, or it ended too long ago")
	ErrChannelClosed = errors.New("the channel was closed early")
)

// Settings is what every node of a run is told.
type Settings struct {
	Scheme string
	Params map[string]string
	Policy string
	// Block may be store.WholeObject.
	Block units.Bytes
	Seed  uint64
	// Topology has no events.
	Topology *topo.Topology
	Origin   topo.NodeID

	// ABR is the players' bit-rate rule with its parameters, or empty if they play as logged.
	ABR string
	// Rule is ABR, parsed. Each process does that for itself.
	Rule                     adapt.Spec `cbor:"-"`
	StartupBuffer, MaxBuffer time.Duration
	// Patience is how long a fetch, a call or a viewing may make no progress.
	Patience time.Duration
}

// Place is what differs from node to node.
type Place struct {
	ID       topo.NodeID
	Capacity units.Bytes
	Upstream topo.NodeID
	// Entry is the node that a client's player asks.
	Entry topo.NodeID
	// RunsScheme says whether the node has an agent of the scheme.
	RunsScheme bool
}

// Host implements the methods of agents.Node that need neither clock nor network.
// It lasts for one life of a node.
type Host struct {
	settings  *Settings
	place     Place
	catalogue []agents.Object

	node        agents.Node
	agent       agents.Agent
	store       *store.Store
	cache       *store.Cache
	handlers    []methodHandler
	rand        *rand.Rand
	neighbours  []topo.NodeID
	lastChannel int
}

// New makes the shared half of node.
func New(node agents.Node, settings *Settings, place Place, catalogue []agents.Object) *Host {
	return &Host{node: node, settings: settings, place: place, catalogue: catalogue, store: store.New(place.Capacity)}
}

// Start makes the node's agent, if it has one.
func (h *Host) Start(factory agents.Factory) (err error) {
	if h.place.RunsScheme {
		if h.agent, err = factory(h.node); err != nil {
			return fmt.Errorf("scheme %s: %w", h.settings.Scheme, err)
		}
	}
	return nil
}

// ID implements agents.Node.
func (h *Host) ID() topo.NodeID { return h.place.ID }

// Topology implements agents.Node.
func (h *Host) Topology() *topo.Topology { return h.settings.Topology }

// Origin implements agents.Node.
func (h *Host) Origin() topo.NodeID { return h.settings.Origin }

// Upstream implements agents.Node.
func (h *Host) Upstream() topo.NodeID { return h.place.Upstream }

// Catalogue implements agents.Node.
func (h *Host) Catalogue() []agents.Object { return h.catalogue }

// Segment implements agents.Node.
func (h *Host) Segment() units.Bytes { return h.settings.Block }

// Store implements agents.Node.
func (h *Host) Store() agents.Store { return h.store }

// Cache implements agents.Node.
func (h *Host) Cache() agents.Cache {
	if h.cache == nil {
		h.cache = store.NewCache(h.node, h.store, h.settings.Policy, h.settings.Block)
	}
	return h.cache
}

// Rand implements agents.Node.
func (h *Host) Rand() *rand.Rand {
	if h.rand == nil {
		h.rand = rand.New(rand.NewPCG(h.settings.Seed, uint64(h.place.ID)))
	}
	return h.rand
}

// Leave lets the agent take its leave, in the calling task.
func (h *Host) Leave() {
	if leaver, ok := h.agent.(agents.Leaver); ok {
		leaver.Leave()
	}
}

// Figures is what the agent reports of itself, if anything. JSON cannot hold what is not a number, so that is left out.
func (h *Host) Figures() map[string]float64 {
	reporter, ok := h.agent.(agents.Reporter)
	if !ok {
		return nil
	}
	figures := maps.Clone(reporter.Figures())
	maps.DeleteFunc(figures, func(_ string, value float64) bool { return math.IsNaN(value) || math.IsInf(value, 0) })
	return figures
}

// Check refuses a fetch that no node could answer.
func (h *Host) Check(from topo.NodeID, req agents.Request) error {
	if req.Object.ID < 0 || req.Object.ID >= len(h.catalogue) {
		return fmt.Errorf("there is no object %d", req.Object.ID)
	}
	if s := req.Span; s.Start < 0 || s.Len() == 0 || s.End > h.catalogue[req.Object.ID].Size {
		return fmt.Errorf("object %d has no bytes from %d to %d", req.Object.ID, s.Start, s.End)
	}
	if len(req.Note) > 200 {
		return errors.New("the request's note is over 200 bytes")
	}
	if req.Direct && !h.isNeighbour(from) {
		return fmt.Errorf("the fetch is direct, and there is no link to node %d", from)
	}
	return h.CheckNode(from)
}

// FetchError says from which node a fetch failed. It is nil if err is.
func (h *Host) FetchError(from topo.NodeID, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("fetching from %s: %w", h.settings.Topology.Nodes[from].Name, err)
}

func (h *Host) isNeighbour(id topo.NodeID) bool {
	if h.neighbours == nil {
		for _, l := range h.settings.Topology.Links {
			if l.From == h.place.ID || l.To == h.place.ID {
				h.neighbours = append(h.neighbours, l.From+l.To-h.place.ID)
			}
		}
	}
	return slices.Contains(h.neighbours, id)
}

// CheckNode refuses a node that the topology does not have.
func (h *Host) CheckNode(id topo.NodeID) error {
	if id < 0 || int(id) >= len(h.settings.Topology.Nodes) {
		return fmt.Errorf("there is no node %d", id)
	}
	return nil
}

// Snapshot is what a warm start carries over for one node.
type Snapshot struct {
	Store  []store.Saved
	Policy *policy.State
	// Refused is that of index.State.
	Refused []policy.Entry
	Agent   []byte
}

// Stateful reports whether a snapshot would hold state of the agent's own.
func (h *Host) Stateful() bool {
	_, stateful := h.agent.(agents.Stateful)
	return stateful
}

// Save takes a snapshot, while no task runs.
func (h *Host) Save() (s Snapshot, err error) {
	s.Store = h.store.Save()
	if h.cache != nil {
		saved := h.cache.Save()
		s.Policy, s.Refused = &saved.State, saved.Refused
	}
	if stateful, ok := h.agent.(agents.Stateful); ok {
		s.Agent, err = codec.Encode(stateful.State())
	}
	return s, err
}

// Restore loads a snapshot, after Start and before any task runs.
func (h *Host) Restore(s Snapshot) error {
	h.store.Restore(s.Store)
	if s.Policy != nil {
		h.Cache()
		h.cache.Restore(index.State{State: *s.Policy, Refused: s.Refused})
	}
	if stateful, ok := h.agent.(agents.Stateful); ok && s.Agent != nil {
		return codec.Decode(s.Agent, stateful.State())
	}
	return nil
}
