package agentd

import (
	"errors"
	"fmt"
	"syscall"

	"go.uber.org/zap"

	"testbed/emul/internal/host"
	"testbed/netns/topo"
)

func (n *node) noteFault(what string) { n.firstFault.CompareAndSwap(nil, &what) }

// noteShortage keeps a limit of the host from passing for the scheme's slowness or failure.
func (n *node) noteShortage(err error) {
	if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
		n.noteFault("ran out of files for its connections: raise the limit on open files (ulimit -n)")
	}
}

// answer survives a message that its handler cannot cope with.
func (n *node) answer(from topo.NodeID, call host.Envelope) (reply host.Envelope) {
	defer func() {
		if cause := recover(); cause != nil {
			n.log.Error("a handler panicked", zap.String("method", call.Text), zap.Any("cause", cause), zap.Stack("stack"))
			why := fmt.Sprint(cause)
			n.noteFault(fmt.Sprintf("panicked in the handler of %.100q (%.200s): see its log", call.Text, why))
			reply = host.Envelope{Text: "the handler panicked"}
		}
	}()
	return n.Answer(from, call)
}
