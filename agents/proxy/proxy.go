// Package proxy registers the scheme in which each proxy caches for its own clients.
package proxy

import (
	"flag"

	"testbed/agents"
	"testbed/netns/topo"
)

func init() {
	agents.Register(agents.Scheme{
		Name:    "proxy",
		Summary: "each proxy caches blocks or whole objects for its clients",
		Roles:   []topo.Role{topo.Proxy},
		Setup: func(*flag.FlagSet) agents.Factory {
			return func(n agents.Node) (agents.Agent, error) { return proxy{n.Cache(), n.Origin()}, nil }
		},
	})
}

type proxy struct {
	cache  agents.Cache
	origin topo.NodeID
}

func (p proxy) Serve(req agents.Request, w agents.Response) error {
	return p.cache.Serve(req, w, p.origin)
}
