package proxy

import (
	"errors"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"testbed/agents"
	"testbed/netns/topo"
)

// sharded is an edge that caches only its own part of the catalogue, and relays requests for the rest.
//
// Objects are dealt out by rendezvous hashing (Thaler and Ravishankar, "Using name-based mappings to increase hit
// rates", 1998): each ranks the edges, and belongs to the first that answers. So an edge that fails moves only its own.
type sharded struct {
	local agents.Agent
	node  agents.Node
	edges []topo.NodeID
	// seeds come from the edges' names, which unlike their IDs are the same in an excerpt of the network.
	seeds []uint64
}

// siblings lists the edges that have the same parent as an edge, or likewise none. It includes that edge.
func siblings(t *topo.Topology, tiers map[topo.NodeID]int, edge topo.NodeID) []topo.NodeID {
	return slices.DeleteFunc(t.WithRole(topo.Proxy), func(id topo.NodeID) bool {
		return tiers[id] > 0 || t.Nodes[id].Parent != t.Nodes[edge].Parent
	})
}

func check(o agents.Outline) (warning string, err error) {
	if shard, _ := strconv.ParseBool(o.Params["shard"]); !shard {
		return "", nil
	}
	tiers := o.Topology.Tiers()
	for id, tier := range tiers {
		if tier == 0 && len(siblings(o.Topology, tiers, id)) > 1 {
			return "", nil
		}
	}
	return "shard has no effect, since no two edges have the same parent or none: try --topology cdn", nil
}

func withShards(local agents.Agent, n agents.Node) agents.Agent {
	t := n.Topology()
	tiers := t.Tiers()
	if tiers[n.ID()] > 0 {
		return local
	}
	s := &sharded{local: local, node: n, edges: siblings(t, tiers, n.ID())}
	for _, id := range s.edges {
		hash := fnv.New64a()
		_, _ = hash.Write([]byte(t.Nodes[id].Name))
		s.seeds = append(s.seeds, hash.Sum64())
	}
	return s
}

// heaviest is the edge that an object ranks first, of those whose weight is below a limit, or else this one.
func (s *sharded) heaviest(object int, limit uint64) (edge topo.NodeID, weight uint64) {
	edge = s.node.ID()
	for i, seed := range s.seeds {
		// An odd factor spreads neighbouring IDs over all the bits.
		w := rand.NewPCG(seed, uint64(object)*0x9e3779b97f4a7c15).Uint64()
		if w > weight && w < limit {
			edge, weight = s.edges[i], w
		}
	}
	return edge, weight
}

func (s *sharded) Serve(req agents.Request, w agents.Response) error {
	if slices.Contains(s.edges, req.From) {
		return s.local.Serve(req, w)
	}
	owner, weight := s.heaviest(req.Object.ID, math.MaxUint64)
	for owner != s.node.ID() {
		err := w.Forward(s.node.Fetch(owner, req.For(w.Rest())))
		if err == nil || errors.Is(err, agents.ErrReceiverGone) || w.Rest().Len() == 0 {
			return err
		}
		owner, weight = s.heaviest(req.Object.ID, weight)
	}
	return s.local.Serve(req, w)
}
