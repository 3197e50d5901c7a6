package emul

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"testbed/agents/policy"
	"testbed/emul/internal/host"
	"testbed/internal/cache/index"
	"testbed/internal/fault"
	"testbed/netns/topo"
	"testbed/units"
)

func (p *preparation) cacheFlags() map[topo.Role]*units.Quota {
	return map[topo.Role]*units.Quota{topo.Proxy: p.ProxyCache, topo.Client: p.ClientCache}
}

// place gives each node its upstream and its cache.
func (p *preparation) place(distinct units.Bytes) error {
	sizes, err := p.divideTotalCache(distinct)
	if err != nil {
		return err
	}
	table, origin := topo.NewRoutes(p.topology), p.whole.Settings.Origin
	parents, tiers := p.topology.Parents(), p.topology.Tiers()
	for i, node := range p.topology.Nodes {
		id := topo.NodeID(i)
		place := host.Place{ID: id, Upstream: origin, RunsScheme: slices.Contains(p.scheme.Roles, node.Role)}
		if node.Role == topo.Client && slices.Contains(p.scheme.Roles, topo.Proxy) {
			place.Upstream, _ = table.HomeProxy(id)
		}
		if parent, has := parents[id]; has && p.scheme.Tiered {
			place.Upstream = parent
		}
		place.Entry = place.Upstream
		if place.RunsScheme {
			place.Entry = id
			size := cmp.Or(sizes[node.Role], node.Cache, new(defaultCaches[node.Role]))
			// A parent's own size outlasts --proxy-cache, so that the edges can be varied under one shield.
			if tiers[id] > 0 && node.Cache != nil && p.TotalCache == nil {
				size = node.Cache
			}
			place.Capacity = size.Of(distinct)
		}
		p.whole.Places = append(p.whole.Places, place)
		p.whole.TotalCache += place.Capacity
	}
	return nil
}

// divideTotalCache gives the size of one node's cache by role, where a flag decides it. Proxies and
// clients that both cache get half of the total each, unless a flag has fixed the size of one of them.
func (p *preparation) divideTotalCache(distinct units.Bytes) (map[topo.Role]*units.Quota, error) {
	sizes := p.cacheFlags()
	if p.TotalCache == nil {
		return sizes, nil
	}
	total := p.TotalCache.Of(distinct)
	left := total
	nodes := func(role topo.Role) units.Bytes { return units.Bytes(len(p.topology.WithRole(role))) }
	var open []topo.Role
	for _, role := range p.scheme.Roles {
		if sizes[role] == nil || len(p.scheme.Roles) == 1 {
			open = append(open, role)
			continue
		}
		left -= nodes(role) * sizes[role].Of(distinct)
		if left < 0 {
			return nil, fault.Inputf("--%s-cache comes to %v on all nodes, which is more than the %v of --total-cache",
				role, total-left, total)
		}
	}
	for _, role := range open {
		sizes[role] = &units.Quota{Bytes: left / units.Bytes(len(open)) / max(nodes(role), 1)}
	}
	return sizes, nil
}

func (p *preparation) warnOfUnusedTiers() {
	if !slices.Contains(p.scheme.Roles, topo.Proxy) {
		return
	}
	parents := slices.Sorted(maps.Values(p.topology.Parents()))
	if len(parents) > 0 && !p.scheme.Tiered {
		p.warnf("the proxies' parents have no effect: the scheme %s takes all proxies for equals", p.Scheme)
	}
	for _, id := range parents {
		if parent := p.topology.Nodes[id]; parent.Cache != nil && p.TotalCache != nil {
			p.warnf("the cache of %s is not the topology's %v: --total-cache gives the proxies of every tier the same",
				parent.Name, parent.Cache)
			return
		}
	}
}

// warnOfRefusedBlocks explains a cache that stays empty because its policy limits the size of a block.
func (p *preparation) warnOfRefusedBlocks() {
	var all, smallest units.Bytes
	for _, object := range p.whole.Catalogue {
		all += object.Size
	}
	for _, place := range p.whole.Places {
		if place.Capacity > 0 && (smallest == 0 || place.Capacity < smallest) {
			smallest = place.Capacity
		}
	}
	usual := min(p.whole.Settings.Block, all/units.Bytes(max(len(p.whole.Catalogue), 1)))
	name, _, _ := strings.Cut(p.Policy, ":")
	if cache, err := index.New(name, smallest); err == nil && smallest > 0 && !cache.Admit(policy.Key{}, usual, false) {
		p.warnf("the policy %s refuses a block of %v in a cache of %v: give a smaller --block, or a larger cache",
			name, usual, smallest)
	}
}

// warnOfUnusedCacheSettings does not refuse them, so that one set of flags can serve several schemes.
func (p *preparation) warnOfUnusedCacheSettings() {
	p.warnOfUnusedTiers()
	for _, role := range []topo.Role{topo.Proxy, topo.Client} {
		switch asked := p.cacheFlags()[role]; {
		case asked == nil:
		case !slices.Contains(p.scheme.Roles, role):
			p.warnf("--%s-cache has no effect: the scheme %s caches nothing on a %s", role, p.Scheme, role)
		case p.TotalCache != nil && len(p.scheme.Roles) == 1:
			p.warnf("--%s-cache has no effect: the scheme %s has all of --total-cache there", role, p.Scheme)
		case asked.Bytes > 0 && asked.Bytes < units.KB:
			p.warnf("--%s-cache is only %d bytes: for more, give a unit, as in %[2]dMB or %[2]d%%", role, int64(asked.Bytes))
		}
	}
	switch total := p.TotalCache; {
	case total == nil:
	case len(p.scheme.Roles) == 0:
		p.warnf("--total-cache has no effect: the scheme %s caches nothing", p.Scheme)
	case total.Bytes > 0 && total.Bytes < units.KB:
		p.warnf("--total-cache is only %d bytes: for more, give a unit, as in %[1]dGB or %[1]d%%", int64(total.Bytes))
	}
	if p.ProxyUptime > 0 && !slices.Contains(p.scheme.Roles, topo.Proxy) {
		p.warnf("--proxy-uptime has no effect: the scheme %s runs nothing on a proxy", p.Scheme)
	}
	switch {
	case len(p.scheme.Roles) > 0 && !p.scheme.OwnReplacement:
		p.Policy, p.Segment = p.whole.Settings.Policy, Segment(p.whole.Settings.Block)
		p.warnOfRefusedBlocks()
	case p.scheme.Segment > 0:
		if p.Segment = Segment(p.whole.Settings.Block); p.Policy != "" {
			p.warnf("--policy has no effect: the scheme %s has its own replacement, which --set configures", p.Scheme)
		}
	case p.Policy != "" || p.Segment != 0:
		p.warnf("--policy and --block have no effect: the scheme %s does not use them", p.Scheme)
	}
}
