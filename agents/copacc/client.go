package copacc

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"testbed/agents"
	"testbed/agents/internal/rpc"
	"testbed/netns/topo"
	"testbed/units"
)

// client is the agent on a client. It caches what its home proxy tells it to, and plays through that proxy.
type client struct {
	agents.Node
	*settings
	clientState
	forges bool
	tracks map[playing]*track
}

// clientState is what a warm start carries over.
type clientState struct {
	Enrolled bool
	// Objects has those of which something may be cached.
	Objects map[int]bool
}

var errNotHome = errors.New("only the home proxy may ask")

func newClient(n agents.Node, s *settings) (agents.Agent, error) {
	forges, err := isForger(n, s.forgers)
	if err != nil {
		return nil, err
	}
	c := &client{Node: n, settings: s, forges: forges, tracks: map[playing]*track{}}
	c.Objects = map[int]bool{}
	reset.Handle(n, c.onReset)
	keep.Handle(n, c.onKeep)
	holds.Handle(n, func(_ topo.NodeID, e extent) (bool, error) { return n.Store().Gap(e.Object, e.Span).Len() == 0, nil })
	n.Go(func() {
		if !c.Enrolled {
			// A proxy that is down enrols its clients again when it is back.
			c.Enrolled = true
			_, _ = enrol.Call(n, n.Upstream(), n.Store().Capacity())
		}
	})
	return c, nil
}

// isForger reads the parameter "forgers" for one client.
func isForger(n agents.Node, forgers string) (bool, error) {
	if share, err := units.ParseShare(forgers); err == nil && share >= 0 && share <= 1 {
		return n.Rand().Float64() < float64(share), nil
	}
	names, nodes := strings.Split(forgers, "+"), n.Topology().Nodes
	for _, name := range names {
		if !slices.ContainsFunc(nodes, func(node topo.Node) bool { return node.Name == name && node.Role == topo.Client }) {
			return false, fmt.Errorf("forgers: the topology has no client %q: give a share up to 100%%, or names such as %s joined by +", name, nodes[n.ID()].Name)
		}
	}
	return slices.Contains(names, nodes[n.ID()].Name), nil
}

// State implements agents.Stateful.
func (c *client) State() any { return &c.clientState }

// Figures implements agents.Reporter.
func (c *client) Figures() map[string]float64 {
	return map[string]float64{"cached_bytes.clients": float64(c.Store().Used())}
}

// Leave implements agents.Leaver. A proxy that does not hear of it finds out at its next fetch.
func (c *client) Leave() { _, _ = rpc.Call(c, c.timeout, resign, c.Upstream(), none{}) }

func (c *client) onReset(from topo.NodeID, _ none) (units.Bytes, error) {
	if from != c.Upstream() {
		return 0, errNotHome
	}
	for _, object := range slices.Sorted(maps.Keys(c.Objects)) {
		c.Store().Drop(object, agents.Span{End: c.Catalogue()[object].Size})
	}
	clear(c.Objects)
	return c.Store().Capacity(), nil
}

func (c *client) onKeep(from topo.NodeID, o order) (none, error) {
	if from != c.Upstream() {
		return none{}, errNotHome
	}
	for _, stale := range o.Drop {
		c.Store().Drop(stale.Object, stale.Span)
	}
	block := o.Block
	if c.Store().Capacity()-c.Store().Used() < block.Span.Len()-c.Store().Held(block.Object, block.Span) {
		return none{}, errors.New("there is no room")
	}
	s := c.Fetch(from, agents.Request{Object: c.Catalogue()[block.Object], Span: block.Span, Viewing: o.Viewing, Note: filling})
	c.Objects[block.Object] = c.Store().Keep(s, block.Span)
	return none{}, s.Wait(block.Span.End)
}

// Serve implements agents.Agent.
func (c *client) Serve(req agents.Request, w agents.Response) error {
	switch {
	case req.From != c.ID():
		return c.upload(req, w)
	case !onDemand(req.Object) || req.Object.Bitrate <= 0:
		return c.unicast(req, w, req.Span.End)
	}
	return c.serveTrack(c.follow(req), req, w)
}

func (c *client) upload(req agents.Request, w agents.Response) error {
	switch {
	case req.From != c.Upstream():
		return errNotHome
	case c.Rand().Float64() < float64(c.failure):
		return errors.New("the client failed, as client_failure has it do")
	case c.forges:
		w.Forge()
	}
	return w.Send(req.Span.End)
}

// unicast sends from the home proxy, or from the origin if that fails.
func (c *client) unicast(req agents.Request, w agents.Response, end units.Bytes) error {
	err := w.Forward(c.Fetch(c.Upstream(), req.For(upTo(w, end))))
	if err != nil && !gone(err) {
		err = w.Forward(c.Fetch(c.Origin(), req.For(upTo(w, end))))
	}
	return err
}
