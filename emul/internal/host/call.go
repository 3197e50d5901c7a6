package host

import (
	"errors"
	"fmt"
	"slices"

	"testbed/netns/topo"
	"testbed/units"
)

// LargestMessage bounds what a stranger can make an agent buffer.
const LargestMessage = 64 * units.MiB

// Envelope is a control message on the wire, where it is a CBOR array.
type Envelope struct {
	_ struct{} `cbor:",toarray"`
	// Text is the method of a call, or the error of a reply.
	Text string
	Body []byte
}

// Size is the envelope's length on the wire.
func (e Envelope) Size() units.Bytes { return 1 + withLength(len(e.Text)) + withLength(len(e.Body)) }

func withLength(n int) units.Bytes {
	switch size := units.Bytes(n); {
	case n < 24:
		return size + 1
	case n < 1<<8:
		return size + 2
	case n < 1<<16:
		return size + 3
	default:
		return size + 5
	}
}

// Open gives a reply as Call returns it.
func (e Envelope) Open() ([]byte, error) {
	if e.Text != "" {
		return nil, errors.New(e.Text)
	}
	return e.Body, nil
}

// Handle implements agents.Node.
func (h *Host) Handle(method string, handler func(topo.NodeID, []byte) ([]byte, error)) {
	h.handlers = slices.DeleteFunc(h.handlers, func(m methodHandler) bool { return m.method == method })
	h.handlers = append(h.handlers, methodHandler{method, handler})
}

// methodHandler is kept in a list: a scheme has few, and a map is slower to reach from a cold cache.
type methodHandler struct {
	method string
	answer func(topo.NodeID, []byte) ([]byte, error)
}

// Answer runs the handler of a call, in the calling task.
func (h *Host) Answer(from topo.NodeID, call Envelope) Envelope {
	i := slices.IndexFunc(h.handlers, func(m methodHandler) bool { return m.method == call.Text })
	if i < 0 || h.handlers[i].answer == nil {
		return Envelope{Text: fmt.Sprintf("no handler for %q", call.Text)}
	}
	reply, err := h.handlers[i].answer(from, call.Body)
	if err != nil {
		return Envelope{Text: "refused: " + err.Error()}
	}
	return Envelope{Body: reply}
}

// CheckCall refuses a call that no node could answer.
func (h *Host) CheckCall(to topo.NodeID, message []byte) error {
	if units.Bytes(len(message)) > LargestMessage {
		return fmt.Errorf("the message is over %v", LargestMessage)
	}
	return h.CheckNode(to)
}
