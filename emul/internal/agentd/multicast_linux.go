package agentd

import (
	"errors"

	"testbed/agents"
	"testbed/netns/topo"
)

var errNoMulticast = errors.New("the live engine has no multicast")

func (n *node) Multicast(agents.Request) (agents.Channel, error) { return nil, errNoMulticast }

func (n *node) Listen(_ topo.NodeID, _ int, req agents.Request) agents.Stream {
	return &stream{node: n, req: req, position: req.Span.Start, done: true, err: errNoMulticast}
}
