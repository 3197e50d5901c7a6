package agents

import "testbed/units"

// Channel is the sending end of a multicast. Its bytes go out in order and at a
// steady rate, once over each link that leads to a node that is listening.
// Send and Forward are those of a Response.
//
//	c, err := n.Multicast(req)  // tell the receivers c.ID(), and give them time to Listen
//	defer c.Close()
//	err = c.Forward(n.Fetch(n.Origin(), req))
type Channel interface {
	// ID is what receivers give to Node.Listen.
	ID() int
	Rest() Span
	Send(end units.Bytes) error
	Forward(Stream) error
	// Close says that no more will come, and does not block. What was given
	// still goes out, and then the listeners that wanted more fail.
	Close()
}
