package copacc

import (
	"maps"
	"time"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/netns/topo"
	"testbed/units"
)

type none = struct{}

// Between proxies. The replies to election and heartbeat say whether the callee is the coordinator.
const (
	election  agents.Method[none, bool]       = "election"
	victory   agents.Method[none, none]       = "victory"
	heartbeat agents.Method[none, bool]       = "heartbeat"
	collect   agents.Method[none, parameters] = "collect"
	allocate  agents.Method[allocation, none] = "allocate"
	extend    agents.Method[allocation, none] = "extend"
	lookup    agents.Method[query, layout]    = "lookup"
)

// From a client to its home proxy.
const (
	enrol  agents.Method[units.Bytes, none]   = "enrol"
	resign agents.Method[none, none]          = "resign"
	play   agents.Method[playback, *schedule] = "play"
	tuneIn agents.Method[interest, *int]      = "tune"
)

// From a home proxy to its client. A client answers reset by emptying its cache and giving its size.
const (
	reset agents.Method[none, units.Bytes] = "roll"
	keep  agents.Method[order, none]       = "keep"
	holds agents.Method[extent, bool]      = "holds"
)

// The notes of fetches. One with none is a client's, for its home proxy to relay.
const (
	retrieval = "retrieve"
	filling   = "fill"
)

// parameters is what the coordinator collects from a proxy.
type parameters struct {
	Epoch int
	// Space and ClientSpace are in grains.
	Space, ClientSpace, Clients int
	FromOrigin, ToClient        float64
	// ToProxy is in the topology's order of proxies.
	ToProxy []float64
	// Viewings has each object's count over Seconds. Both are decayed, and Total, the count of all, is not.
	Viewings map[int]float64
	Seconds  float64
	Total    float64
}

// allocation is a proxy's part of a plan.
type allocation struct {
	Epoch int
	// Members is the proxies that the plan is for; the layout of object i is at Members[i mod their number].
	Members  []topo.NodeID
	Holdings map[int]holding
	// Index has the layouts that this proxy answers for. The coordinator's has all.
	Index map[int]layout
}

// add takes in the objects that were admitted after the plan was made.
func (a *allocation) add(more allocation) {
	maps.Copy(a.Holdings, more.Holdings)
	maps.Copy(a.Index, more.Index)
}

// holding is the portions of one object that a proxy, and its clients, are to cache.
type holding struct {
	_              struct{} `cbor:",toarray"`
	Prefix, Middle agents.Span
}

// layout is an object's portions, in order from its start. The origin has the rest.
type layout []portion

type portion struct {
	_         struct{} `cbor:",toarray"`
	End       units.Bytes
	Proxy     topo.NodeID
	AtClients bool
}

func (l layout) prefixEnd() (end units.Bytes) {
	for _, s := range l {
		if !s.AtClients {
			end = s.End
		}
	}
	return end
}

type query struct {
	_             struct{} `cbor:",toarray"`
	Object, Epoch int
}

// playback announces that a player needs an object's byte at Offset now, and will go on from there at the bit rate.
type playback struct {
	_               struct{} `cbor:",toarray"`
	Object, Viewing int
	Offset          units.Bytes
	// Settled is set by a player with a ladder, which was told to ask later.
	Settled bool
}

// schedule tells a batch's member that the object from Suffix on is multicast after Wait.
type schedule struct {
	_      struct{} `cbor:",toarray"`
	Batch  int
	Suffix units.Bytes
	Wait   time.Duration
	// Later, in place of all that, says that the title has a ladder, and the player has yet to settle.
	Later bool
}

// interest asks for the channel of the stretch that begins at an offset. There is none for a batch of one.
type interest struct {
	_      struct{} `cbor:",toarray"`
	Batch  int
	Offset units.Bytes
}

type extent struct {
	_      struct{} `cbor:",toarray"`
	Object int
	Span   agents.Span
}

// order tells a client to drop what is out of date, and to fetch a block from its home proxy.
type order struct {
	_       struct{} `cbor:",toarray"`
	Drop    []extent
	Block   extent
	Viewing int
}

// callAll calls proxies at the same time, and returns the replies that come within the timeout.
func callAll[M, R any](p *proxy, m agents.Method[M, R], to []topo.NodeID, ask func(topo.NodeID) M) map[topo.NodeID]R {
	replies := map[topo.NodeID]R{}
	rpc.Each(p, to, func(_ int, id topo.NodeID) {
		if reply, err := rpc.Call(p, p.timeout, m, id, ask(id)); err == nil {
			replies[id] = reply
		}
	})
	return replies
}

func noMessage(topo.NodeID) none { return none{} }
