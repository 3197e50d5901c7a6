package store

import (
	"errors"
	"fmt"
	"math"

	"testbed/agents"
	"testbed/agents/policy"
	"testbed/internal/cache/index"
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
	node  Fetcher
	store *Store
	index *index.Index
	block units.Bytes
}

// NewCache runs a policy over a store. The spec must be one that index.Check takes.
func NewCache(node Fetcher, store *Store, spec string, block units.Bytes) *Cache {
	blocks, err := index.New(spec, store.capacity)
	if err != nil {
		panic(fmt.Sprintf("store: the policy %q: %v", spec, err))
	}
	return &Cache{node: node, store: store, index: blocks, block: block}
}

// Serve implements agents.Cache.
func (c *Cache) Serve(req agents.Request, w agents.Response, upstream topo.NodeID) error {
	return c.serve(&req, w, upstream, req.Object.Size)
}

// ServePrefix implements agents.Cache.
func (c *Cache) ServePrefix(req agents.Request, w agents.Response, upstream topo.NodeID, length units.Bytes) error {
	return c.serve(&req, w, upstream, min(length, req.Object.Size))
}

func (c *Cache) serve(req *agents.Request, w agents.Response, upstream topo.NodeID, length units.Bytes) error {
	cacheable := agents.Span{End: length}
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
func (c *Cache) fill(req *agents.Request, missing, cacheable agents.Span, upstream topo.NodeID) agents.Stream {
	// A viewing whose object was evicted under it would otherwise fetch all of it at every request.
	whole := c.block == WholeObject && !req.Continues && missing.Start < cacheable.End
	if whole && missing != cacheable {
		// Room that was made gap by gap might cost the object the gaps that it had just filled.
		for c.store.used+cacheable.End-c.store.Held(req.Object.ID, cacheable) > c.store.capacity && c.evict() {
			continue
		}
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

func (c *Cache) keyAt(req *agents.Request, at units.Bytes) policy.Key {
	return policy.Key{Object: req.Object.ID, Block: int(at / c.block)}
}

func (c *Cache) spanOf(block int) agents.Span {
	start := units.Bytes(block) * c.block
	return agents.Span{Start: start, End: start + c.block}
}

// again says whether a request that reaches a block at a position only goes on with it.
// A viewing counts once for a block, however many requests it takes.
func again(req *agents.Request, block agents.Span, at units.Bytes) bool {
	return at > block.Start && (req.Continues || at > req.Span.Start)
}

// use tells the policy about a request.
func (c *Cache) use(req *agents.Request, span agents.Span) {
	key := c.keyAt(req, span.Start)
	for at := span.Start; at < span.End; key.Block++ {
		block := c.spanOf(key.Block)
		c.index.Use(key, again(req, block, at))
		at = block.End
	}
}

// admitsWhole is asked before an object is fetched, since one that is refused is fetched only as far as it is wanted.
func (c *Cache) admitsWhole(req *agents.Request, wanted, cacheable agents.Span) bool {
	return cacheable.End <= c.store.capacity && wanted.Len() > 0 &&
		c.index.Admit(policy.Key{Object: req.Object.ID}, cacheable.End, again(req, cacheable, wanted.Start))
}

// keep stores what the policy admits of a span that is not held, evicting as need be.
func (c *Cache) keep(req *agents.Request, stream agents.Stream, span, cacheable agents.Span) {
	key, piece := c.keyAt(req, span.Start), Piece{Span: span, Stream: stream}.arrived()
	for at := span.Start; at < span.End; key.Block++ {
		block := c.spanOf(key.Block)
		part := span.Within(block)
		at = block.End
		admitted := c.block == WholeObject ||
			c.index.Admit(key, block.Within(cacheable).Len(), again(req, block, part.Start))
		if !admitted || !c.makeRoom(part.Len()) {
			continue
		}
		piece.Span = part
		c.store.add(key.Object, piece)
		size := part.Len()
		if size < block.Within(cacheable).Len() {
			size = max(c.store.Held(key.Object, block), size)
		}
		c.index.Hold(key, size)
	}
}

func (c *Cache) makeRoom(size units.Bytes) bool {
	if size > c.store.capacity {
		return false
	}
	for c.store.used+size > c.store.capacity {
		if !c.evict() {
			return false
		}
	}
	return true
}

func (c *Cache) evict() bool {
	victim, found := c.index.Evict()
	if found {
		c.store.Drop(victim.Object, c.spanOf(victim.Block))
	}
	return found
}

// Save returns the policy's state.
func (c *Cache) Save() index.State { return c.index.Save() }

// Restore gives an empty cache a saved state. The store is restored apart.
func (c *Cache) Restore(saved index.State) { c.index.Restore(saved) }
