package agents

import (
	"fmt"

	"testbed/internal/codec"
	"testbed/netns/topo"
)

// Method names a control message and gives its types. The exported fields of
// both travel as CBOR, on either engine, so nodes never share memory.
//
//	const lookup agents.Method[int, []topo.NodeID] = "lookup"
type Method[Message, Reply any] string

// Call is Node.Call with types. It blocks.
func (m Method[Message, Reply]) Call(n Node, to topo.NodeID, message Message) (reply Reply, err error) {
	encoded, err := codec.Encode(message)
	if err == nil {
		encoded, err = n.Call(to, string(m), encoded)
	}
	if err == nil {
		err = codec.Decode(encoded, &reply)
	}
	if err != nil {
		err = fmt.Errorf("calling %s: %w", string(m), err)
	}
	return reply, err
}

// Handle is Node.Handle with types.
func (m Method[Message, Reply]) Handle(n Node, handler func(from topo.NodeID, message Message) (Reply, error)) {
	n.Handle(string(m), func(from topo.NodeID, encoded []byte) ([]byte, error) {
		var message Message
		if err := codec.Decode(encoded, &message); err != nil {
			return nil, err
		}
		reply, err := handler(from, message)
		if err != nil {
			return nil, err
		}
		return codec.Encode(reply)
	})
}
