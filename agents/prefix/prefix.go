// Package prefix registers the scheme in which a proxy caches only the opening
// of each video, and fetches the rest while the opening plays.
package prefix

import (
	"errors"
	"flag"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
)

func init() {
	agents.Register(agents.Scheme{
		Name:    "prefix",
		Summary: "each proxy caches the opening of every video, and relays the rest",
		Roles:   []topo.Role{topo.Proxy},
		Setup: func(params *flag.FlagSet) agents.Factory {
			length := params.Duration("prefix", 10*time.Second, "how much of a video's opening is cached")
			return func(n agents.Node) (agents.Agent, error) {
				if *length <= 0 {
					return nil, errors.New("prefix must be a positive time, such as 10s")
				}
				return prefix{n.Cache(), n.Origin(), *length}, nil
			}
		},
	})
}

type prefix struct {
	cache  agents.Cache
	origin topo.NodeID
	length time.Duration
}

func (p prefix) Serve(req agents.Request, w agents.Response) error {
	// A later segment has only what is left of the opening, if anything is.
	within := max(p.length-req.Object.Start, 0)
	return p.cache.ServePrefix(req, w, p.origin, req.Object.Bitrate.Bytes(within))
}
