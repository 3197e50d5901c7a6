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

// blockAt is the grain that has a byte, and the block within it that one hash covers.
func (p *proxy) blockAt(o agents.Object, position units.Bytes) (grain, block agents.Span) {
	grain.Start = position - position%p.unit
	grain.End = min(grain.Start+p.unit, o.Size)
	block.Start = position - (position-grain.Start)%p.block
	block.End = min(block.Start+p.block, grain.End)
	return grain, block
}

// fromClients sends up to one block of the prefix-of-suffix.
func (p *proxy) fromClients(req agents.Request, w sink, end units.Bytes) error {
	grain, block := p.blockAt(req.Object, w.Rest().Start)
	whole := req.For(block)
	s := p.leftovers.take(whole)
	if s == nil {
		s = p.arriving[extent{Object: req.Object.ID, Span: block}]
	}
	if s == nil {
		g := p.Directory.place(req.Object.ID, grain)
		if g == nil {
			return p.fallBack(req, w, min(end, grain.End))
		}
		if _, held := g.Digests[block.Start]; held {
			s = p.retrieve(whole, g)
		} else {
			s = p.fill(whole, g)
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
func (p *proxy) fill(req agents.Request, g *cachedGrain) agents.Stream {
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
			g.Digests[req.Span.Start] = digest
		} else {
			p.probe(c, g, block)
		}
	})
	return s
}

// retrieve returns a block from a client once all of it is here, or nil if it failed, is late or is found to be forged.
func (p *proxy) retrieve(req agents.Request, g *cachedGrain) agents.Stream {
	c, trusted := p.Directory.client(g.Client), g.Digests[req.Span.Start]
	if c.overdue > 0 {
		return nil
	}
	s := p.Fetch(c.ID, req)
	var abandoned bool
	if !rpc.Within(p, p.timeout, func() {
		if s.Wait(req.Span.End) != nil {
			p.Go(func() { p.probe(c, g, extent{Object: req.Object.ID, Span: req.Span}) })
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
func (p *proxy) probe(c *enrolled, g *cachedGrain, block extent) {
	if held, err := holds.Call(p, c.ID, block); err != nil {
		p.Directory.remove(c)
	} else if !held {
		delete(g.Digests, block.Span.Start)
	}
}

// leftovers has the block in which each viewing's last request ended. Only whole blocks can be checked,
// and the viewing would otherwise have that one fetched again.
type leftovers struct {
	byViewing map[int]leftover
	swept     time.Duration
}

type leftover struct {
	stream agents.Stream
	since  time.Duration
}

func (l *leftovers) put(viewing int, s agents.Stream, now time.Duration) {
	const life = 2 * time.Minute
	if now-l.swept > life {
		maps.DeleteFunc(l.byViewing, func(_ int, old leftover) bool { return now-old.since > life })
		l.swept = now
	}
	l.byViewing[viewing] = leftover{s, now}
}

func (l *leftovers) take(block agents.Request) agents.Stream {
	s := l.byViewing[block.Viewing].stream
	if s == nil || s.Object().ID != block.Object.ID || s.Span() != block.Span {
		return nil
	}
	delete(l.byViewing, block.Viewing)
	return s
}
