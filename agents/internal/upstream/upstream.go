// Package upstream says where a proxy's misses go.
package upstream

import (
	"errors"

	"testbed/agents"
	"testbed/netns/topo"
)

// Route is a proxy's parent, if it has one, and the origin.
type Route struct{ first, origin topo.NodeID }

// Of finds a proxy's route.
func Of(n agents.Node) Route { return Route{n.Upstream(), n.Origin()} }

// Try serves a response from the parent, and if that fails, the rest of it from the origin.
func (r Route) Try(w agents.Response, serve func(from topo.NodeID) error) error {
	err := serve(r.first)
	if err == nil || r.first == r.origin || errors.Is(err, agents.ErrReceiverGone) || w.Rest().Len() == 0 {
		return err
	}
	return serve(r.origin)
}
