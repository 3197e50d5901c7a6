package agentd

import (
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"go.uber.org/zap"

	"testbed/emul/internal/host"
	"testbed/internal/codec"
	"testbed/netns/topo"
	"testbed/netns/wire"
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
				err = c.replies.Decode(&reply)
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
			go n.answerCalls(c)
		}
	}()
	return nil
}

func (n *node) answerCalls(c net.Conn) {
	defer c.Close()
	from := n.peerOf(c.RemoteAddr().String())
	limited := &io.LimitedReader{R: c}
	calls := codec.NewDecoder(limited)
	for {
		var call, reply host.Envelope
		limited.N = 2 * int64(host.LargestMessage)
		if calls.Decode(&call) != nil {
			return
		}
		n.asTask(func() { reply = n.answer(from, call) })
		if n.dead.Load() || codec.Write(c, reply) != nil {
			return
		}
	}
}
