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
	held           shelf
	capacity, used units.Bytes
	// Misses go to the parent as the request asking, or if there is none are counted.
	parent *cache
	asking []reference
	missed tally
}

// replay gives the bytes that the origin sends if the streams go through caches that are scaled by a share.
func (d *demand) replay(streams [][]reference, spec string, size units.Bytes, share float64) (_ tally, err error) {
	missed, caches := make(tally, len(d.asked)), make([]cache, len(d.proxies))
	for _, refs := range streams {
		for i, p := range d.proxies.tree(refs[0].proxy) {
			c := &caches[i]
			*c = cache{demand: d, capacity: units.Bytes(share * float64(p.capacity(size))), missed: missed}
			if p.parent != noParent {
				c.parent = &caches[p.parent]
			}
			if c.policy, err = policy.New(spec, c.capacity); err != nil {
				return nil, err
			}
		}
		for len(refs) > 0 {
			request := firstRequest(refs)
			caches[request[0].proxy].serve(request)
			refs = refs[len(request):]
		}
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
		c.policy.Use(r.key(), c.again(r, r.Start))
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
		c.askParent()
		if missing.End < request[blocks-1].End {
			blocks--
		}
		at, request = missing.End, request[blocks:]
	}
}

// gap finds what is missing from a position on in a request's first block, and follows it through the next ones.
func (c *cache) gap(request []reference, at units.Bytes) (missing agents.Span, blocks int) {
	for i := range request {
		r := &request[i]
		gap := c.held.of(r.key()).gap(agents.Span{Start: max(at, r.Start), End: r.End})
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
	object := c.spanOf(r)
	gap := func(start, end units.Bytes) agents.Span {
		return c.held.of(r.key()).gap(agents.Span{Start: start, End: end})
	}
	admitted := object.Len() <= c.capacity && c.admits(r, r.Start)
	whole := admitted && !r.continues
	for missing := gap(r.Start, r.End); missing.Len() > 0; missing = gap(missing.End, r.End) {
		if whole {
			missing = gap(missing.Start, object.End)
		}
		c.fetch(r, missing, admitted)
		c.askParent()
		for other := gap(0, object.End); whole && missing != object && other.Len() > 0; {
			c.fetch(r, other, true)
			c.askParent()
			other = gap(other.End, object.End)
		}
	}
}

// fetch takes a gap in a reference's block.
func (c *cache) fetch(r *reference, gap agents.Span, keep bool) {
	if c.parent == nil {
		c.missed[r.interval] += gap.Len()
	} else {
		c.asking = append(c.asking, *r)
		c.asking[len(c.asking)-1].Span = gap
	}
	if keep && c.makeRoom(gap.Len()) {
		c.used += gap.Len()
		c.policy.Hold(r.key(), c.held.put(r.key(), piece{Span: gap}).size())
	}
}

func (c *cache) askParent() {
	if c.parent != nil {
		c.parent.serve(c.asking)
		c.asking = c.asking[:0]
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
		c.used -= c.held.drop(victim)
	}
	return true
}
