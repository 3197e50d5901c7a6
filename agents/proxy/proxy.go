// Package proxy registers the scheme in which each proxy caches for its own clients.
package proxy

import (
	"flag"
	"slices"

	"testbed/agents"
	"testbed/agents/internal/upstream"
	"testbed/netns/topo"
)

func init() {
	agents.Register(agents.Scheme{
		Name:    "proxy",
		Summary: "each proxy caches blocks or whole objects for its clients",
		Roles:   []topo.Role{topo.Proxy},
		Tiered:  true,
		Check:   check,
		Setup: func(params *flag.FlagSet) agents.Factory {
			collapse := params.Bool("collapse", true, "requests that miss together share one fetch")
			shard := params.Bool("shard", false, "edges share one catalogue by consistent hashing")
			return func(n agents.Node) (agents.Agent, error) {
				p := proxy{n.Cache(), upstream.Of(n)}
				var agent agents.Agent = p
				if !*collapse {
					agent = uncollapsed{p, n, map[int][]agents.Span{}}
				}
				if *shard {
					agent = withShards(agent, n)
				}
				return agent, nil
			}
		},
	})
}

type proxy struct {
	cache agents.Cache
	route upstream.Route
}

func (p proxy) Serve(req agents.Request, w agents.Response) error {
	return p.route.Try(w, func(from topo.NodeID) error { return p.cache.Serve(req, w, from) })
}

// uncollapsed sends a request upstream while another's miss is fetching its bytes, as a cache without a lock does.
type uncollapsed struct {
	proxy
	node agents.Node
	// filling has the spans of the misses under way, by object.
	filling map[int][]agents.Span
}

func (u uncollapsed) Serve(req agents.Request, w agents.Response) error {
	id := req.Object.ID
	overlaps := func(span agents.Span) bool { return span.Within(req.Span).Len() > 0 }
	if slices.ContainsFunc(u.filling[id], overlaps) {
		return u.route.Try(w, func(from topo.NodeID) error { return w.Forward(u.node.Fetch(from, req.For(w.Rest()))) })
	}
	if u.node.Store().Held(id, req.Span) < req.Span.Len() {
		u.filling[id] = append(u.filling[id], req.Span)
		defer func() {
			u.filling[id] = slices.DeleteFunc(u.filling[id], overlaps)
			if len(u.filling[id]) == 0 {
				delete(u.filling, id)
			}
		}()
	}
	return u.proxy.Serve(req, w)
}
