package advise

import (
	"testbed/agents"
	"testbed/internal/cache/index"
	"testbed/internal/cache/store"
	"testbed/netns/topo"
	"testbed/units"
)

// replayer takes requests through the caches of the engines, with no network or players around them.
type replayer struct {
	*demand
	// request is the player's that is being served.
	request []reference
	missed  tally
}

// cache is one proxy's. It is also that cache's upstream.
type cache struct {
	*replayer
	blocks *store.Cache
	// parent is nil if misses go to the origin.
	parent   *cache
	response response
}

// replay gives the bytes that the origin sends if the streams go through caches that are scaled by a share.
func (d *demand) replay(streams [][]reference, spec string, size units.Bytes, share float64) (tally, error) {
	if err := index.Check(spec); err != nil {
		return nil, err
	}
	r, caches := &replayer{demand: d, missed: make(tally, len(d.asked))}, make([]cache, len(d.proxies))
	for _, refs := range streams {
		for i, p := range d.proxies.tree(refs[0].proxy) {
			c, capacity := &caches[i], units.Bytes(share*float64(p.capacity(size)))
			*c = cache{replayer: r, blocks: store.NewCache(c, store.New(capacity), spec, d.block)}
			if p.parent != noParent {
				c.parent = &caches[p.parent]
			}
		}
		for ; len(refs) > 0; refs = refs[len(r.request):] {
			r.request = firstRequest(refs)
			first, last := &r.request[0], &r.request[len(r.request)-1]
			// An object of a sample is shorter by the blocks that were left out.
			removed := (units.Bytes(last.block) - last.Start/d.block) * d.block
			caches[first.proxy].serve(agents.Request{
				Object: agents.Object{ID: int(first.object), Size: d.sizes[first.object] - removed},
				Span:   agents.Span{Start: first.Start, End: last.End}, Continues: first.continues,
			})
		}
	}
	return r.missed, nil
}

func firstRequest(refs []reference) []reference {
	end := 1
	for end < len(refs) && !refs[end].first {
		end++
	}
	return refs[:end]
}

func (c *cache) serve(req agents.Request) {
	c.response.rest = req.Span
	// Neither the response nor a fetch can fail.
	_ = c.blocks.Serve(req, &c.response, 0)
}

// Fetch implements store.Fetcher.
func (c *cache) Fetch(_ topo.NodeID, req agents.Request) agents.Stream {
	if c.parent != nil {
		c.parent.serve(req)
		return &fetched{end: req.Span.End}
	}
	rest := req.Span
	for i := rest.Start/c.block - c.request[0].Start/c.block; rest.Len() > 0; i++ {
		ref := &c.request[i]
		end := min((ref.Start/c.block+1)*c.block, rest.End)
		c.missed[ref.interval] += end - rest.Start
		rest.Start = end
	}
	return &fetched{end: req.Span.End}
}

// fetched is a stream that was whole at once. It has what a cache uses.
type fetched struct {
	agents.Stream
	end units.Bytes
}

func (f *fetched) Position() units.Bytes { return f.end }
func (*fetched) Done() bool              { return true }

// response takes bytes at once. It has what a cache uses.
type response struct {
	agents.Response
	rest agents.Span
}

func (w *response) Rest() agents.Span             { return w.rest }
func (w *response) Forward(s agents.Stream) error { return w.Send(s.Position()) }

func (w *response) Send(end units.Bytes) error {
	w.rest.Start = min(end, w.rest.End)
	return nil
}
