package store

import (
	"errors"
	"fmt"
	"math"

	"testbed/agents"
	"testbed/agents/policy"
	"testbed/netns/topo"
	"testbed/units"
)

// WholeObject is the block size at which every object is one block.
const WholeObject units.Bytes = math.MaxInt64

// Fetcher is the part of a node that a cache needs.
type Fetcher interface {
	Fetch(from topo.NodeID, req agents.Request) agents.Stream
}

// Cache implements agents.Cache.
//
// A miss fetches the missing bytes and no others, so a block may be held in
// part. Only with whole objects does a miss bring in all of the object.
type Cache struct {
	node   Fetcher
	store  *Store
	policy *policy.Cache
	block  units.Bytes
}

// NewCache runs a policy over a store. The spec must be one that policy.New takes.
func NewCache(node Fetcher, store *Store, spec string, block units.Bytes) *Cache {
	index, err := policy.New(spec, store.capacity)
	if err != nil {
		panic(fmt.Sprintf("store: the policy %q: %v", spec, err))
	}
	return &Cache{node: node, store: store, policy: index, block: block}
}

// Serve implements agents.Cache.
func (c *Cache) Serve(req agents.Request, w agents.Response, upstream topo.NodeID) error {
	return c.ServePrefix(req, w, upstream, req.Object.Size)
}

// ServePrefix implements agents.Cache.
func (c *Cache) ServePrefix(req agents.Request, w agents.Response, upstream topo.NodeID, length units.Bytes) error {
	cacheable := agents.Span{End: min(length, req.Object.Size)}
	wanted := w.Rest().Within(cacheable)
	c.use(req, wanted)
	if c.block == WholeObject && !c.admitsWhole(req, wanted, cacheable) {
		cacheable.End = 0
	}
	for rest := w.Rest(); rest.Len() > 0; rest = w.Rest() {
		missing := c.store.Gap(req.Object.ID, rest)
		if missing.Start > rest.Start {
			// If another request's fetch failed, or the bytes were evicted meanwhile, there is now a gap to fill.
			if err := w.Send(missing.Start); errors.Is(err, agents.ErrReceiverGone) {
				return err
			}
			continue
		}
		if err := w.Forward(c.fill(req, missing, cacheable, upstream)); err != nil {
			return err
		}
	}
	return nil
}

// fill fetches a gap, keeps what may be cached, and returns the stream that begins the gap.
func (c *Cache) fill(req agents.Request, missing, cacheable agents.Span, upstream topo.NodeID) agents.Stream {
	// A viewing whose object was evicted under it would otherwise fetch all of it at every request.
	whole := c.block == WholeObject && !req.Continues && missing.Start < cacheable.End
	if whole {
		missing = c.store.Gap(req.Object.ID, agents.Span{Start: missing.Start, End: max(missing.End, cacheable.End)})
	}
	first := c.node.Fetch(upstream, req.For(missing))
	c.keep(req, first, missing.Within(cacheable), cacheable)
	for rest := cacheable; whole && missing != cacheable; {
		other := c.store.Gap(req.Object.ID, rest)
		if other.Len() == 0 {
			break
		}
		c.keep(req, c.node.Fetch(upstream, req.For(other)), other, cacheable)
		rest.Start = other.End
	}
	return first
}

func (c *Cache) spanOf(block int) agents.Span {
	start := units.Bytes(block) * c.block
	return agents.Span{Start: start, End: start + c.block}
}

// again says whether a request that reaches a block at a position only goes on with it.
// A viewing counts once for a block, however many requests it takes.
func again(req agents.Request, block agents.Span, at units.Bytes) bool {
	return at > block.Start && (req.Continues || at > req.Span.Start)
}

// use tells the policy about a request.
func (c *Cache) use(req agents.Request, span agents.Span) {
	for at := span.Start; at < span.End; {
		key := policy.Key{Object: req.Object.ID, Block: int(at / c.block)}
		block := c.spanOf(key.Block)
		c.policy.Use(key, again(req, block, at))
		at = block.End
	}
}

// admitsWhole is asked before an object is fetched, since one that is refused is fetched only as far as it is wanted.
func (c *Cache) admitsWhole(req agents.Request, wanted, cacheable agents.Span) bool {
	return cacheable.End <= c.store.capacity && wanted.Len() > 0 &&
		c.policy.Admit(policy.Key{Object: req.Object.ID}, cacheable.End, again(req, cacheable, wanted.Start))
}

// keep stores what the policy admits of a span that is not held, evicting as need be.
func (c *Cache) keep(req agents.Request, stream agents.Stream, span, cacheable agents.Span) {
	object := req.Object.ID
	for at := span.Start; at < span.End; {
		key := policy.Key{Object: object, Block: int(at / c.block)}
		block := c.spanOf(key.Block)
		part := span.Within(block)
		at = block.End
		admitted := c.block == WholeObject ||
			c.policy.Admit(key, block.Within(cacheable).Len(), again(req, block, part.Start))
		if !admitted || !c.makeRoom(part.Len()) {
			continue
		}
		c.store.add(object, Piece{Span: part, Stream: stream})
		size := part.Len()
		if size < block.Within(cacheable).Len() {
			size = max(c.store.Held(object, block), size)
		}
		c.policy.Hold(key, size)
	}
}

func (c *Cache) makeRoom(size units.Bytes) bool {
	if size > c.store.capacity {
		return false
	}
	for c.store.used+size > c.store.capacity {
		victim, found := c.policy.Evict()
		if !found {
			return false
		}
		c.store.Drop(victim.Object, c.spanOf(victim.Block))
	}
	return true
}

// Save returns the policy's state.
func (c *Cache) Save() policy.State { return c.policy.Save() }

// Restore gives an empty cache a saved state. The store is restored apart.
func (c *Cache) Restore(saved policy.State) { c.policy.Restore(saved) }
