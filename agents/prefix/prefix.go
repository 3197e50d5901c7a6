// Package prefix registers the scheme in which a proxy caches only the opening
// of each video, and fetches the rest while the opening plays.
package prefix

import (
	"errors"
	"flag"
	"time"

	"testbed/agents"
	"testbed/agents/internal/upstream"
	"testbed/netns/topo"
)

func init() {
	agents.Register(agents.Scheme{
		Name:    "prefix",
		Summary: "each proxy caches the opening of every video, and relays the rest",
		Roles:   []topo.Role{topo.Proxy},
		Tiered:  true,
		Setup: func(params *flag.FlagSet) agents.Factory {
			length := params.Duration("prefix", 10*time.Second, "how much of a video's opening is cached")
			return func(n agents.Node) (agents.Agent, error) {
				if *length <= 0 {
					return nil, errors.New("prefix must be a positive time, such as 10s")
				}
				return prefix{n.Cache(), upstream.Of(n), *length}, nil
			}
		},
	})
}

type prefix struct {
	cache  agents.Cache
	route  upstream.Route
	length time.Duration
}

func (p prefix) Serve(req agents.Request, w agents.Response) error {
	// A later segment has only what is left of the opening, if anything is.
	within := max(p.length-req.Object.Start, 0)
	return p.route.Try(w, func(from topo.NodeID) error {
		return p.cache.ServePrefix(req, w, from, req.Object.Bitrate.Bytes(within))
	})
}
