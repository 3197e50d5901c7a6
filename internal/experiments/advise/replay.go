package advise

import (
	"testbed/agents"
	"testbed/agents/policy"
	"testbed/units"
)

// cache takes the steps of a node's cache in the simulator, with no network or players around it.
type cache struct {
	*demand
	policy         *policy.Cache
	held           *pieces
	capacity, used units.Bytes
	missed         tally
}

// replay gives the bytes that the origin sends if each list of references goes through a cache of its own.
// It leaves held empty, as it must find it.
func (d *demand) replay(caches [][]reference, spec string, capacity units.Bytes, held *pieces) (tally, error) {
	missed := make(tally, len(d.asked))
	for _, refs := range caches {
		index, err := policy.New(spec, capacity)
		if err != nil {
			return nil, err
		}
		c := cache{demand: d, policy: index, held: held, capacity: capacity, missed: missed}
		for rest := refs; len(rest) > 0; {
			request := firstRequest(rest)
			c.serve(request)
			rest = rest[len(request):]
		}
		held.dropAll(d, refs)
	}
	return missed, nil
}

func firstRequest(refs []reference) []reference {
	end := 1
	for end < len(refs) && !refs[end].first {
		end++
	}
	return refs[:end]
}

func (r *reference) key() policy.Key { return policy.Key{Object: int(r.object), Block: int(r.block)} }

// again says whether a request only goes on with a block at a position. A viewing counts once for a block.
func (c *cache) again(r *reference, at units.Bytes) bool {
	return at > units.Bytes(r.block)*c.block && (r.continues || at > r.Start)
}

// serve tells the policy of all the request's blocks before it fetches any, so that a miss does not evict a later hit.
func (c *cache) serve(request []reference) {
	for i := range request {
		r := &request[i]
		if len(c.held.of(c.number(int(r.object), int(r.block)))) > 0 {
			c.policy.Use(r.key(), c.again(r, r.Start))
		}
	}
	for i := range request {
		if c.wholeObjects() {
			c.serveWhole(&request[i])
		} else {
			c.fetch(&request[i], request[i].Span, c.admits)
		}
	}
}

func (c *cache) admits(r *reference, at units.Bytes) bool {
	return c.policy.Admit(r.key(), c.spanOf(r).Len(), c.again(r, at))
}

// serveWhole fetches all of an object that is to be kept, unless the viewing is only going on with it.
func (c *cache) serveWhole(r *reference) {
	object := c.spanOf(r)
	admitted := object.Len() <= c.capacity && c.admits(r, r.Start)
	span := r.Span
	if admitted && !r.continues && c.held.gap(c.number(int(r.object), 0), span).Len() > 0 {
		span = object
	}
	c.fetch(r, span, func(*reference, units.Bytes) bool { return admitted })
}

// fetch counts the gaps of a span in a reference's block as missed, and keeps those that are admitted.
func (c *cache) fetch(r *reference, span agents.Span, admits func(*reference, units.Bytes) bool) {
	block := c.number(int(r.object), int(r.block))
	for gap := c.held.gap(block, span); gap.Len() > 0; gap = c.held.gap(block, span) {
		span.Start = gap.End
		c.missed[r.interval] += gap.Len()
		if admits(r, gap.Start) && c.makeRoom(gap.Len()) {
			c.held.put(block, piece{Span: gap})
			c.used += gap.Len()
			c.policy.Hold(r.key(), c.held.size(block))
		}
	}
}

func (c *cache) makeRoom(size units.Bytes) bool {
	if size > c.capacity {
		return false
	}
	for c.used+size > c.capacity {
		victim, found := c.policy.Evict()
		if !found {
			return false
		}
		block := c.number(victim.Object, victim.Block)
		c.used -= c.held.size(block)
		c.held.drop(block)
	}
	return true
}
