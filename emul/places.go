package emul

import (
	"cmp"
	"slices"

	"testbed/emul/internal/host"
	"testbed/netns/topo"
	"testbed/units"
)

func (p *preparation) cacheFlags() map[topo.Role]*units.Quota {
	return map[topo.Role]*units.Quota{topo.Proxy: p.ProxyCache, topo.Client: p.ClientCache}
}

func (p *preparation) places(distinct units.Bytes) []host.Place {
	table, origin, flags := topo.NewRoutes(p.topology), p.whole.Settings.Origin, p.cacheFlags()
	places := make([]host.Place, len(p.topology.Nodes))
	for i, node := range p.topology.Nodes {
		id := topo.NodeID(i)
		place := host.Place{ID: id, Upstream: origin, RunsScheme: slices.Contains(p.scheme.Roles, node.Role)}
		if node.Role == topo.Client && slices.Contains(p.scheme.Roles, topo.Proxy) {
			place.Upstream, _ = table.HomeProxy(id)
		}
		if place.Entry = place.Upstream; place.RunsScheme {
			place.Entry, place.Capacity = id, cmp.Or(flags[node.Role], node.Cache, new(defaultCaches[node.Role])).Of(distinct)
		}
		places[i] = place
	}
	return places
}

// warnOfUnusedCacheSettings does not refuse them, so that one set of flags can serve several schemes.
func (p *preparation) warnOfUnusedCacheSettings() {
	for _, role := range []topo.Role{topo.Proxy, topo.Client} {
		switch asked := p.cacheFlags()[role]; {
		case asked == nil:
		case !slices.Contains(p.scheme.Roles, role):
			p.warnf("--%s-cache has no effect: the scheme %s caches nothing on a %s", role, p.Scheme, role)
		case asked.Bytes > 0 && asked.Bytes < units.KB:
			p.warnf("--%s-cache is only %d bytes: for more, give a unit, as in %[2]dMB or %[2]d%%", role, int64(asked.Bytes))
		}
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
