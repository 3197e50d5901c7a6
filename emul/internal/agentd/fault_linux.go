package agentd

import (
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"syscall"

	"go.uber.org/zap"

	"testbed/emul/internal/host"
	"testbed/netns/topo"
)

// firstFault is the first thing that spoiled the run and did not end this process.
var firstFault atomic.Pointer[string]

func noteFault(what string) { firstFault.CompareAndSwap(nil, &what) }

// noteShortage keeps a limit of the host from passing for the scheme's slowness or failure.
func noteShortage(err error) {
	if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
		noteFault("ran out of files for its connections: raise the limit on open files (ulimit -n)")
	}
}

type watchedListener struct{ net.Listener }

func (l watchedListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	noteShortage(err)
	return c, err
}

// answer survives a message that its handler cannot cope with.
func (n *node) answer(from topo.NodeID, call host.Envelope) (reply host.Envelope) {
	defer func() {
		if cause := recover(); cause != nil {
			n.log.Error("a handler panicked", zap.String("method", call.Text), zap.Any("cause", cause), zap.Stack("stack"))
			why := fmt.Sprint(cause)
			noteFault(fmt.Sprintf("panicked in the handler of %.100q (%.200s): see its log", call.Text, why))
			reply = host.Envelope{Text: "the handler panicked"}
		}
	}()
	return n.Answer(from, call)
}
