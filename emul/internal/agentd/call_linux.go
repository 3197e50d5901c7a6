package agentd

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"go.uber.org/zap"

	"testbed/emul/internal/host"
	"testbed/internal/codec"
	"testbed/internal/network/wire"
	"testbed/netns/topo"
)

func (n *node) Call(to topo.NodeID, method string, message []byte) ([]byte, error) {
	err := n.CheckCall(to, message)
	if err != nil {
		return nil, err
	}
	var reply host.Envelope
	n.unlocked(func() {
		err = n.idle.use(address(to, wire.ControlPort), n.wallTimeout(0), func(c *conn) error {
			err := codec.Write(c, host.Envelope{Text: method, Body: message})
			if err == nil {
				err = codec.NewDecoder(c).Decode(&reply)
			}
			if err != nil {
				return fmt.Errorf("%w: %w", errUnanswered, err)
			}
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	return reply.Open()
}

func (n *node) serveCalls() error {
	listener, err := n.listen(wire.ControlPort)
	if err != nil {
		return err
	}
	go func() {
		for {
			c, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil {
				n.log.Warn("cannot accept a call", zap.Error(err))
				time.Sleep(100 * time.Millisecond)
				continue
			}
			go n.awaitCall(c, n.peerOf(c.RemoteAddr().String()))
		}
	}()
	return nil
}

// awaitCall waits on an idle connection. Each node of an overlay has dozens,
// so they wait in a new goroutine, and not in one whose stack a handler has grown.
func (n *node) awaitCall(c net.Conn, from topo.NodeID) {
	first := make([]byte, 128)
	length, err := c.Read(first)
	if err != nil {
		_ = c.Close()
		return
	}
	n.answerCalls(c, from, first[:length])
}

// answerCalls answers the calls that have begun to arrive.
func (n *node) answerCalls(c net.Conn, from topo.NodeID, first []byte) {
	idle := false
	defer func() {
		if idle {
			go n.awaitCall(c, from)
		} else {
			_ = c.Close()
		}
	}()
	limited := &io.LimitedReader{R: io.MultiReader(bytes.NewReader(first), c)}
	calls := codec.NewDecoder(limited)
	for taken := 0; !idle; {
		var call, reply host.Envelope
		const most = 2 * int64(host.LargestMessage)
		limited.N = most
		if calls.Decode(&call) != nil {
			return
		}
		n.asTask(func() { reply = n.answer(from, call) })
		if n.dead.Load() || codec.Write(c, reply) != nil {
			return
		}
		taken += int(most - limited.N)
		idle = calls.NumBytesRead() == taken && taken >= len(first)
	}
}
