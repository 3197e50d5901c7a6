package host

import (
	"cmp"
	"errors"
	"fmt"

	"testbed/agents"
	"testbed/internal/wire"
	"testbed/netns/topo"
	"testbed/units"
)

// The errors of multicast, the same on both engines.
var (
	ErrNoChannel     = errors.New("there is no such channel, or it ended too long ago")
	ErrChannelClosed = errors.New("the channel was closed early")
)

// OpenChannel checks what a channel is to carry, gives it a rate if it has none, and makes w lead to its outlet.
func (h *Host) OpenChannel(req *agents.Request, w *Response, outlet Outlet) error {
	req.Direct, req.Pace = false, cmp.Or(max(req.Pace, 0), req.Object.Bitrate)
	if err := h.Check(h.place.ID, *req); err != nil {
		return err
	}
	if req.Pace <= 0 {
		return errors.New("a multicast needs a rate: set the request's Pace")
	}
	*w = Response{outlet, h.store, req.Object.ID, req.Span.Start, req.Span, false}
	return nil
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

// Admit says whether a channel that has sent up to a position takes a listener, beside so many other nodes.
// Repairs reach back only so far, or a sender would have a cache that takes no room.
func (h *Host) Admit(channel, listener agents.Request, sent units.Bytes, others int) error {
	switch wanted := listener.Span; {
	case listener.Object.ID != channel.Object.ID || wanted.Within(channel.Span) != wanted:
		return fmt.Errorf("the channel carries only bytes %d to %d of object %d", channel.Span.Start, channel.Span.End, channel.Object.ID)
	case sent-wanted.Start > channel.Pace.Bytes(h.settings.Patience):
		return fmt.Errorf("the channel is more than %v past byte %d", h.settings.Patience, wanted.Start)
	case others >= wire.MostMembers:
		return fmt.Errorf("the channel already reaches %d nodes, which is the most", wire.MostMembers)
	}
	return nil
}
