package host

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
	"testbed/units"
)

// Channel is the half of a multicast's sending end that both engines share.
type Channel struct {
	*Response
	// Request is what the channel carries. It has a Pace.
	Request agents.Request

	id       int
	patience time.Duration
	// members counts the listeners at each node.
	members map[topo.NodeID]int
}

// OpenChannel checks what a channel is to carry, gives it a rate if it has none, and makes w lead to its outlet.
func (h *Host) OpenChannel(req agents.Request, w *Response, outlet Outlet) (*Channel, error) {
	req.Direct, req.Pace = false, cmp.Or(max(req.Pace, 0), req.Object.Bitrate)
	if err := h.Check(h.place.ID, req); err != nil {
		return nil, err
	}
	if req.Pace <= 0 {
		return nil, errors.New("a multicast needs a rate: set the request's Pace")
	}
	*w = h.newResponse(req, outlet)
	h.lastChannel++
	return &Channel{w, req, h.lastChannel, h.settings.Patience, map[topo.NodeID]int{}}, nil
}

// CheckListen refuses to listen where no channel could be.
func (h *Host) CheckListen(from topo.NodeID, req agents.Request) error {
	switch {
	case from == h.place.ID:
		return errors.New("a node cannot listen to itself")
	case req.Direct:
		return errors.New("a multicast follows the routes, and cannot be direct")
	}
	return h.Check(from, req)
}

// ID implements agents.Channel.
func (c *Channel) ID() int { return c.id }

// Members lists the nodes that have a listener, in order.
func (c *Channel) Members() []topo.NodeID { return slices.Sorted(maps.Keys(c.members)) }

// Size is the number of members.
func (c *Channel) Size() int { return len(c.members) }

// Join adds a listener to a channel that has sent up to a position.
// Repairs reach back only so far, or a sender would have a cache that takes no room.
func (c *Channel) Join(listener agents.Request, sent units.Bytes) error {
	object, carried, wanted := c.Request.Object.ID, c.Request.Span, listener.Span
	switch {
	case listener.Object.ID != object || wanted.Within(carried) != wanted:
		return fmt.Errorf("the channel carries only bytes %d to %d of object %d", carried.Start, carried.End, object)
	case sent-wanted.Start > c.Request.Pace.Bytes(c.patience):
		return fmt.Errorf("the channel is more than %v past byte %d", c.patience, wanted.Start)
	case c.members[listener.From] == 0 && len(c.members) >= mostMembers:
		return fmt.Errorf("the channel already reaches %d nodes, which is the most", mostMembers)
	}
	c.members[listener.From]++
	return nil
}

// Leave takes away one of a node's listeners.
func (c *Channel) Leave(id topo.NodeID) {
	c.members[id]--
	if c.members[id] == 0 {
		delete(c.members, id)
	}
}

// mostMembers is how many nodes a multicast datagram can name.
const mostMembers = 512
