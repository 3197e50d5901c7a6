package emul

import (
	"cmp"
	"slices"

	"testbed/emul/internal/host"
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
	for i, node := range p.topology.Nodes {
		id := topo.NodeID(i)
		place := host.Place{ID: id, Upstream: origin, RunsScheme: slices.Contains(p.scheme.Roles, node.Role)}
		if node.Role == topo.Client && slices.Contains(p.scheme.Roles, topo.Proxy) {
			place.Upstream, _ = table.HomeProxy(id)
		}
		place.Entry = place.Upstream
		if place.RunsScheme {
			place.Entry = id
			place.Capacity = cmp.Or(sizes[node.Role], node.Cache, new(defaultCaches[node.Role])).Of(distinct)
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

// warnOfUnusedCacheSettings does not refuse them, so that one set of flags can serve several schemes.
func (p *preparation) warnOfUnusedCacheSettings() {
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
	case p.scheme.Segment > 0:
		if p.Segment = Segment(p.whole.Settings.Block); p.Policy != "" {
			p.warnf("--policy has no effect: the scheme %s has its own replacement, which --set configures", p.Scheme)
		}
	case p.Policy != "" || p.Segment != 0:
		p.warnf("--policy and --block have no effect: the scheme %s does not use them", p.Scheme)
	}
}
