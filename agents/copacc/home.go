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
		p.Directory.add(from, space)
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
				p.Directory.add(client, space)
			}
		})
	}
}

// blockAt is the block that has a byte, which one hash covers, and where the one before it in its grain begins.
// The first of a grain is its own predecessor.
func (p *proxy) blockAt(o agents.Object, position units.Bytes) (block agents.Span, previous units.Bytes) {
	grain := agents.Span{Start: position - position%p.unit}
	grain.End = min(grain.Start+p.unit, o.Size)
	// A grain's blocks are made equal, so that the last is no sliver.
	blocks := (grain.Len()-1)/p.blockFor(o) + 1
	size := (grain.Len()-1)/blocks + 1
	block.Start = position - (position-grain.Start)%size
	block.End = min(block.Start+size, grain.End)
	return block, max(block.Start-size, grain.Start)
}

// fromClients sends up to one block of the prefix-of-suffix.
func (p *proxy) fromClients(req agents.Request, w sink, end units.Bytes) error {
	block, previous := p.blockAt(req.Object, w.Rest().Start)
	if s := p.obtain(req.For(block), previous); s != nil {
		if req.Span.End < block.End {
			p.leftovers.put(req.Viewing, s, p.Now())
		}
		if err := w.Forward(s); err == nil || gone(err) {
			return err
		}
	}
	return p.fallBack(req, w, min(end, block.End))
}

// obtain returns a whole block, or nil if no client sends it or has room for it.
func (p *proxy) obtain(req agents.Request, previous units.Bytes) agents.Stream {
	if s := p.leftovers.take(req); s != nil {
		return s
	}
	if s := p.arriving[extent{Object: req.Object.ID, Span: req.Span}]; s != nil {
		return s
	}
	b, c := p.Directory.find(req.Object.ID, req.Span.Start)
	if b == nil {
		// A grain stays with one client if it can, so that a slow one is waited for once and then passed over.
		_, neighbour := p.Directory.find(req.Object.ID, previous)
		b, c = p.Directory.place(req.Object.ID, req.Span, neighbour)
	}
	switch {
	case b == nil:
		return nil
	case b.Digest == agents.Digest{}:
		return p.fill(req, b)
	}
	return p.retrieve(req, b, c)
}

// fill fetches a block from the origin. Once it is here, its client is told to take it.
func (p *proxy) fill(req agents.Request, b *cachedBlock) agents.Stream {
	block, s := extent{Object: req.Object.ID, Span: req.Span}, p.Fetch(p.Origin(), req)
	p.arriving[block] = s
	p.Go(func() {
		defer delete(p.arriving, block)
		digest, err := p.Digest(s, req.Span)
		current, c := p.Directory.find(block.Object, block.Span.Start)
		if err != nil || current != b {
			return
		}
		o := order{Drop: c.Stale, Block: block, Viewing: req.Viewing}
		c.Stale = nil
		if _, err := keep.Call(p, c.ID, o); err == nil {
			b.Digest = digest
		} else {
			p.probe(c, b, block)
		}
	})
	return s
}

// retrieve returns a block from its client once all of it is here, or nil if it failed, is late or is forged.
func (p *proxy) retrieve(req agents.Request, b *cachedBlock, c *enrolled) agents.Stream {
	if c.overdue > 0 {
		return nil
	}
	trusted, s := b.Digest, p.Fetch(c.ID, req)
	var abandoned bool
	if !rpc.Within(p, p.timeout, func() {
		if s.Wait(req.Span.End) != nil {
			p.Go(func() { p.probe(c, b, extent{Object: req.Object.ID, Span: req.Span}) })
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
func (p *proxy) probe(c *enrolled, b *cachedBlock, block extent) {
	if held, err := holds.Call(p, c.ID, block); err != nil {
		p.Directory.remove(c)
	} else if !held {
		b.Digest = agents.Digest{}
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
