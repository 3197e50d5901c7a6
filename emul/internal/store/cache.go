package store

import (
	"errors"
	"math"

	"testbed/agents"
	"testbed/emul/internal/policy"
	"testbed/internal/keymap"
	"testbed/internal/spare"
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
	node    Fetcher
	store   *Store
	policy  policy.Policy
	block   units.Bytes
	entries keymap.Map[uint64, *policy.Entry]
	spare   spare.Pile[policy.Entry]
}

// pack makes a key one word. It has room for 2^30 objects of 2^34 blocks.
func pack(key policy.Key) uint64 { return uint64(key.Object)<<34 | uint64(key.Block) }

// NewCache runs the named policy over a store.
func NewCache(node Fetcher, store *Store, policyName string, block units.Bytes) *Cache {
	return &Cache{node: node, store: store, policy: policy.New(policyName, store.capacity), block: block}
}

// Serve implements agents.Cache.
func (c *Cache) Serve(req agents.Request, w agents.Response, upstream topo.NodeID) error {
	return c.ServePrefix(req, w, upstream, req.Object.Size)
}

// ServePrefix implements agents.Cache.
func (c *Cache) ServePrefix(req agents.Request, w agents.Response, upstream topo.NodeID, length units.Bytes) error {
	cacheable := agents.Span{End: min(length, req.Object.Size)}
	if c.block == WholeObject && cacheable.End > c.store.capacity {
		cacheable.End = 0
	}
	c.use(req, w.Rest().Within(cacheable))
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
	c.keep(first, missing.Within(cacheable))
	for rest := cacheable; whole && missing != cacheable; {
		other := c.store.Gap(req.Object.ID, rest)
		if other.Len() == 0 {
			break
		}
		c.keep(c.node.Fetch(upstream, req.For(other)), other)
		rest.Start = other.End
	}
	return first
}

func (c *Cache) spanOf(block int) agents.Span {
	start := units.Bytes(block) * c.block
	return agents.Span{Start: start, End: start + c.block}
}

// use tells the policy about a request. A viewing counts once for a block, however many requests it takes.
func (c *Cache) use(req agents.Request, span agents.Span) {
	for at := span.Start; at < span.End; {
		key := policy.Key{Object: req.Object.ID, Block: int(at / c.block)}
		block := c.spanOf(key.Block)
		if e := c.entries.Get(pack(key)); e != nil {
			c.policy.Use(e, at > block.Start && (req.Continues || at > req.Span.Start))
		}
		at = block.End
	}
}

// keep stores a span that is not held, evicting as need be.
func (c *Cache) keep(stream agents.Stream, span agents.Span) {
	object := stream.Object().ID
	for at := span.Start; at < span.End; {
		key := policy.Key{Object: object, Block: int(at / c.block)}
		block := c.spanOf(key.Block)
		part := span.Within(block)
		at = block.End
		if !c.makeRoom(part.Len()) {
			continue
		}
		c.store.add(object, Piece{Span: part, Stream: stream})
		if e := c.entries.Get(pack(key)); e != nil {
			c.policy.Resize(e, c.store.Held(object, block))
		} else {
			e = c.spare.Take()
			*e = policy.Entry{Key: key, Size: part.Len()}
			c.entries.Add(pack(key), e)
			c.policy.Add(e)
		}
	}
}

func (c *Cache) makeRoom(size units.Bytes) bool {
	if size > c.store.capacity {
		return false
	}
	for c.store.used+size > c.store.capacity {
		victim := c.policy.Evict()
		if victim == nil {
			return false
		}
		c.entries.Delete(pack(victim.Key))
		c.spare.Put(victim)
		c.store.Drop(victim.Key.Object, c.spanOf(victim.Key.Block))
	}
	return true
}

// Save returns the policy's state.
func (c *Cache) Save() policy.State { return c.policy.Save() }

// Restore gives an empty cache a saved state. The store is restored apart.
func (c *Cache) Restore(saved policy.State) {
	for _, e := range c.policy.Restore(saved) {
		c.entries.Add(pack(e.Key), e)
	}
}
