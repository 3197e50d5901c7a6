package analysis

import (
	"testbed/analysis/internal/detail"
	"testbed/netns/topo"
	"testbed/units"
)

func (c *Collector) accountsOf(d *Delivery) (sender, receiver detail.Account) {
	toPlayer := c.w.toPlayer(d.Viewing, d.From, d.To)
	switch role := c.w.Topology.Nodes[d.From].Role; {
	case role == topo.Origin:
		sender = detail.Origin
	case role == topo.Proxy:
		sender = detail.ProxyCache
	case toPlayer && d.From == d.To:
		sender = detail.LocalCache
	default:
		sender = detail.PeerCache
	}
	switch {
	case toPlayer:
		return sender, detail.Player
	case c.w.Topology.Nodes[d.To].Role == topo.Proxy:
		return sender, detail.ProxyCache
	case d.Viewing > 0 && c.w.Node(d.Viewing) == d.To:
		return sender, detail.LocalCache
	}
	return sender, detail.PeerCache
}

// supplies reports whether a delivery bears on whose hits are whose. Two kinds only move a copy from cache to
// cache, and count when that is sent on: a proxy's to a peer, and what a client hands back of its own viewing.
func (c *Collector) supplies(d *Delivery, sender, receiver detail.Account) bool {
	placed := sender == detail.ProxyCache && receiver == detail.PeerCache
	returned := receiver == detail.ProxyCache && d.Viewing > 0 && c.w.Node(d.Viewing) == d.From
	return d.Leg.countsAs(Heard) && !placed && !returned
}

func (c *Collector) supply(d *Delivery, sender, receiver detail.Account) {
	c.supplied[sender] += d.Bytes
	c.supplied[receiver] -= d.Bytes
	if sender == detail.ProxyCache {
		c.suppliedBy[d.From] += d.Bytes
	}
	if receiver == detail.ProxyCache {
		c.suppliedBy[d.To] -= d.Bytes
	}
}

// splitHits says which caches saved the origin its bytes. Caches that took in more than they gave out saved nothing.
// The caches at the other end of their transfers bear that first, and the rest was fetched and never played.
func (c *Collector) splitHits(f *Figures) {
	saved := c.supplied
	caches := []detail.Account{detail.LocalCache, detail.PeerCache, detail.ProxyCache}
	for _, short := range caches {
		for _, other := range caches {
			moved := c.passed[other][short]
			if short == detail.ProxyCache && other == detail.PeerCache {
				moved += c.passed[short][other]
			}
			borne := max(min(-saved[short], saved[other], moved), 0)
			saved[short] += borne
			saved[other] -= borne
		}
		f.UnplayedBytes += max(-saved[short], 0)
	}
	share := func(size units.Bytes) float64 { return ratio(max(size, 0), f.BytesDelivered) }
	f.ByteHitSplit = HitSplit{
		Local: share(saved[detail.LocalCache]), Peer: share(saved[detail.PeerCache]), Proxy: share(saved[detail.ProxyCache]),
	}
	f.ByteHitByTier = c.hitsByTier(f.BytesDelivered)
	if len(f.ByteHitByTier) == 1 {
		f.ByteHitByTier[0] = f.ByteHitSplit.Proxy
	}
}

// hitsByTier has a share for each tier of proxies, edge first. What the proxies of one tier send each other cancels out.
func (c *Collector) hitsByTier(delivered units.Bytes) []float64 {
	var supplied []units.Bytes
	for proxy, tier := range c.w.Topology.Tiers() {
		for len(supplied) <= tier {
			supplied = append(supplied, 0)
		}
		supplied[tier] += c.suppliedBy[proxy]
	}
	shares := make([]float64, len(supplied))
	for tier, saved := range supplied {
		shares[tier] = ratio(max(saved, 0), delivered)
	}
	return shares
}
