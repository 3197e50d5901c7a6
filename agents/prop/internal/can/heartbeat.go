package can

import (
	"slices"

	"testbed/agents/prop/internal/pack"
	"testbed/netns/topo"
)

const pingMethod = "ping"

// pingsABeat is enough for a node to be missed soon, since all its neighbours take their turns.
const pingsABeat = 2

// Heartbeat is the periodic check that the next few neighbours are there and unchanged. A node that has
// seen a failure also greets one member at random, which brings together a network that was cut in two.
func (o *Overlay) Heartbeat() {
	if !o.member() {
		return
	}
	if o.scanned != o.self.Version {
		o.scanned = o.self.Version
		o.scanBorders()
	}
	for range min(pingsABeat, len(o.neighbours)) {
		o.pinged++
		neighbour := o.neighbours[o.pinged%len(o.neighbours)].Record
		o.node.Go(func() { o.ping(neighbour) })
	}
	if !o.doubts {
		return
	}
	nodes := o.node.Topology().Nodes
	id := topo.NodeID(o.node.Rand().IntN(len(nodes)))
	if id != o.self.Node && slices.Contains(o.Roles, nodes[id].Role) {
		o.greetSoon(id)
	}
}

func (o *Overlay) ping(neighbour Record) {
	reply, err := o.node.Call(neighbour.Node, pingMethod, nil)
	if r := (pack.Reader{Rest: reply}); err != nil || r.Number() != neighbour.Version {
		o.greetSoon(neighbour.Node)
	}
}

func (o *Overlay) onPing(topo.NodeID, []byte) ([]byte, error) {
	return pack.Message{}.Number(o.self.Version), nil
}
