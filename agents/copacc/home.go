package copacc

import (
	"maps"
	"time"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/netns/topo"
	"testbed/units"
)

func (p *proxy) handleClients() {
	enrol.Handle(p, func(from topo.NodeID, space units.Bytes) (none, error) {
		p.Directory.add(from, int(space/p.unit))
		return none{}, nil
	})
	resign.Handle(p, func(from topo.NodeID, _ none) (none, error) {
		p.Directory.remove(p.Directory.client(from))
		return none{}, nil
	})
}

// reenrol finds the clients that enrolled with an earlier life of this proxy.
// Their hashes are lost, and so their caches are of no use.
func (p *proxy) reenrol(clients []topo.NodeID) {
	for _, client := range clients {
		p.Go(func() {
			if space, err := reset.Call(p, client, none{}); err == nil {
				p.Directory.add(client, int(space/p.unit))
			}
		})
	}
}

// cut is how a grain is divided into blocks, each of which one hash covers.
type cut struct {
	grain agents.Span
	// size is that of every block but the last.
	size units.Bytes
}

// cutAt is the cut of the grain that has a byte.
func (p *proxy) cutAt(o agents.Object, position units.Bytes) cut {
	start := position - position%p.unit
	c := cut{grain: agents.Span{Start: start, End: min(start+p.unit, o.Size)}, size: p.blockFor(o)}
	// Blocks are made equal, so that the last is no sliver.
	blocks := units.Bytes(c.blocks())
	c.size = (c.grain.Len() + blocks - 1) / blocks
	return c
}

func (c cut) blocks() int                    { return c.index(c.grain.End-1) + 1 }
func (c cut) index(position units.Bytes) int { return int((position - c.grain.Start) / c.size) }

func (c cut) block(index int) agents.Span {
	start := c.grain.Start + units.Bytes(index)*c.size
	return agents.Span{Start: start, End: min(start+c.size, c.grain.End)}
}

// fromClients sends up to one block of the prefix-of-suffix.
func (p *proxy) fromClients(req agents.Request, w sink, end units.Bytes) error {
	c := p.cutAt(req.Object, w.Rest().Start)
	index := c.index(w.Rest().Start)
	block := c.block(index)
	whole := req.For(block)
	s := p.leftovers.take(whole)
	if s == nil {
		s = p.arriving[extent{Object: req.Object.ID, Span: block}]
	}
	if s == nil {
		switch g := p.Directory.place(req.Object.ID, c.grain, c.blocks()); {
		case g == nil:
			return p.fallBack(req, w, min(end, c.grain.End))
		case g.Digests[index] == agents.Digest{}:
			s = p.fill(whole, g, index)
		default:
			s = p.retrieve(whole, g, index)
		}
	}
	if s != nil {
		if req.Span.End < block.End {
			p.leftovers.put(req.Viewing, s, p.Now())
		}
		if err := w.Forward(s); err == nil || gone(err) {
			return err
		}
	}
	return p.fallBack(req, w, min(end, block.End))
}

// fill fetches a block from the origin. Once it is here, the grain's client is told to take it.
func (p *proxy) fill(req agents.Request, g *cachedGrain, index int) agents.Stream {
	block, s := extent{Object: req.Object.ID, Span: req.Span}, p.Fetch(p.Origin(), req)
	p.arriving[block] = s
	p.Go(func() {
		defer delete(p.arriving, block)
		digest, err := p.Digest(s, req.Span)
		if err != nil || p.Directory.Grains[block.Object][g.Span.Start] != g {
			return
		}
		c := p.Directory.client(g.Client)
		o := order{Drop: c.Stale, Block: block, Viewing: req.Viewing}
		c.Stale = nil
		if _, err := keep.Call(p, c.ID, o); err == nil {
			g.Digests[index] = digest
		} else {
			p.probe(c, block, &g.Digests[index])
		}
	})
	return s
}

// retrieve returns a block from a client once all of it is here, or nil if it failed, is late or is found to be forged.
func (p *proxy) retrieve(req agents.Request, g *cachedGrain, index int) agents.Stream {
	c, trusted := p.Directory.client(g.Client), g.Digests[index]
	if c.overdue > 0 {
		return nil
	}
	s := p.Fetch(c.ID, req)
	var abandoned bool
	if !rpc.Within(p, p.timeout, func() {
		if s.Wait(req.Span.End) != nil {
			p.Go(func() { p.probe(c, extent{Object: req.Object.ID, Span: req.Span}, &g.Digests[index]) })
		}
		if abandoned {
			c.overdue--
		}
	}) {
		abandoned = true
		c.overdue++
		return nil
	}
	if s.Position() < req.Span.End {
		return nil
	}
	if p.Rand().Float64() < float64(p.check) {
		if digest, _ := p.Digest(s, req.Span); digest != trusted {
			p.counts["forgeries_caught"]++
			p.Directory.Blocked[c.ID] = true
			p.Directory.remove(p.Directory.client(c.ID))
			return nil
		}
	}
	return s
}

// probe finds out why a client did not take or serve a block: it has gone, it has lost the block, or it failed just this once.
func (p *proxy) probe(c *enrolled, block extent, digest *agents.Digest) {
	if held, err := holds.Call(p, c.ID, block); err != nil {
		p.Directory.remove(c)
	} else if !held {
		*digest = agents.Digest{}
	}
}

// leftovers has the block in which each viewing's last request ended. Only whole blocks can be checked,
// and the viewing would otherwise have that one fetched again.
type leftovers struct {
	blocks map[playing]leftover
	swept  time.Duration
}

type leftover struct {
	stream agents.Stream
	since  time.Duration
}

func (l *leftovers) put(viewing int, s agents.Stream, now time.Duration) {
	const life = 2 * time.Minute
	if now-l.swept > life {
		maps.DeleteFunc(l.blocks, func(_ playing, old leftover) bool { return now-old.since > life })
		l.swept = now
	}
	l.blocks[playing{viewing, s.Object().ID}] = leftover{s, now}
}

func (l *leftovers) take(block agents.Request) agents.Stream {
	key := playing{block.Viewing, block.Object.ID}
	s := l.blocks[key].stream
	if s == nil || s.Span() != block.Span {
		return nil
	}
	delete(l.blocks, key)
	return s
}
