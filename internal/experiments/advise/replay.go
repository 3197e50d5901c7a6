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
		if r := &request[i]; len(c.held.of(c.numberOf(r))) > 0 {
			c.policy.Use(r.key(), c.again(r, r.Start))
		}
	}
	if c.wholeObjects() {
		c.serveWhole(&request[0])
		return
	}
	for at := request[0].Start; len(request) > 0; {
		missing, blocks := c.gap(request, at)
		if blocks == 0 {
			request = request[1:]
			continue
		}
		for i := range request[:blocks] {
			r := &request[i]
			part := r.Within(missing)
			c.fetch(r, part, c.admits(r, part.Start))
		}
		at, request = missing.End, request[blocks-1:]
	}
}

// gap finds what is missing from a position on in a request's first block, and follows it through the next ones.
func (c *cache) gap(request []reference, at units.Bytes) (missing agents.Span, blocks int) {
	for i := range request {
		r := &request[i]
		gap := c.held.gap(c.numberOf(r), agents.Span{Start: max(at, r.Start), End: r.End})
		if gap.Len() == 0 || i > 0 && (gap.Start > r.Start || missing.End < request[i-1].End) {
			break
		}
		if i == 0 {
			missing.Start = gap.Start
		}
		missing.End, blocks = gap.End, i+1
	}
	return missing, blocks
}

func (c *cache) admits(r *reference, at units.Bytes) bool {
	return c.policy.Admit(r.key(), c.spanOf(r).Len(), c.again(r, at))
}

// serveWhole fetches all of an object that is to be kept, unless the viewing is only going on with it.
func (c *cache) serveWhole(r *reference) {
	object, block := c.spanOf(r), c.numberOf(r)
	admitted := object.Len() <= c.capacity && c.admits(r, r.Start)
	whole := admitted && !r.continues
	for missing := c.held.gap(block, r.Span); missing.Len() > 0; {
		if whole {
			missing = c.held.gap(block, agents.Span{Start: missing.Start, End: object.End})
		}
		c.fetch(r, missing, admitted)
		for other := c.held.gap(block, object); whole && missing != object && other.Len() > 0; {
			c.fetch(r, other, true)
			other = c.held.gap(block, agents.Span{Start: other.End, End: object.End})
		}
		missing = c.held.gap(block, agents.Span{Start: missing.End, End: r.End})
	}
}

// fetch counts a gap in a reference's block as missed.
func (c *cache) fetch(r *reference, gap agents.Span, keep bool) {
	c.missed[r.interval] += gap.Len()
	if keep && c.makeRoom(gap.Len()) {
		block := c.numberOf(r)
		c.held.put(block, piece{Span: gap})
		c.used += gap.Len()
		c.policy.Hold(r.key(), c.held.size(block))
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
		block := c.firstBlock[victim.Object] + victim.Block
		c.used -= c.held.size(block)
		c.held.drop(block)
	}
	return true
}
