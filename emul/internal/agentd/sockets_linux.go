package agentd

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"testbed/internal/child"
	"testbed/internal/socket"
)

// sockets holds a node's listeners and connections, so that they can end with it.
type sockets struct {
	mu sync.Mutex
	// list may still have some that were closed. They are dropped when it has doubled.
	list    []closableSocket
	pruneAt int
	closed  bool
}

type closableSocket interface {
	syscall.Conn
	io.Closer
}

// add takes a new socket, or closes it if the node has ended.
func (s *sockets) add(c closableSocket) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		_ = c.Close()
		return net.ErrClosed
	}
	if len(s.list) >= s.pruneAt {
		s.list = slices.DeleteFunc(s.list, isClosed)
		s.pruneAt = 2*len(s.list) + 8
	}
	s.list = append(s.list, c)
	return nil
}

func isClosed(c closableSocket) bool {
	raw, err := c.SyscallConn()
	return err != nil || raw.Control(func(uintptr) {}) != nil
}

// close does what the kernel does for a process that has died: a connection is reset if
// it has unread bytes, and else finished. The listeners are the oldest, and so go first.
func (s *sockets) close() {
	s.mu.Lock()
	list := s.list
	s.list, s.closed = nil, true
	s.mu.Unlock()
	for _, c := range list {
		_ = c.Close()
	}
}

// enter puts the calling goroutine in the node's namespace until leave, which it may call more than once.
// A socket that it makes meanwhile stays there.
func (n *node) enter() (leave func(), err error) {
	switch {
	case n.dead.Load():
		return nil, net.ErrClosed
	case n.process.home == nil:
		return func() {}, nil
	}
	return child.Enter(n.slot.namespace, n.process.home)
}

// connect dials from the node. It calls prepare with the socket before that connects.
func (n *node) connect(to netip.AddrPort, timeout time.Duration, prepare func(fd int) error) (*net.TCPConn, error) {
	leave, err := n.enter()
	if err != nil {
		return nil, err
	}
	defer leave()
	// One address is dialled in the calling goroutine, which need not hold a thread while it waits.
	dialer := net.Dialer{Timeout: timeout, KeepAlive: -1, Control: socket.Control(func(fd int) error {
		leave()
		return prepare(fd)
	})}
	dialled, err := dialer.DialContext(n.life, "tcp4", to.String())
	if err != nil {
		n.noteShortage(err)
		return nil, err
	}
	c := dialled.(*net.TCPConn)
	return c, n.sockets.add(c)
}

// listen opens a port whose connections end when the peer stops taking what is sent.
func (n *node) listen(port int) (net.Listener, error) {
	patience := min(2*n.wallTimeout(0), 24*time.Hour)
	config := net.ListenConfig{KeepAlive: -1, Control: socket.Control(func(fd int) error {
		return unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(patience.Milliseconds()))
	})}
	config.SetMultipathTCP(false)
	leave, err := n.enter()
	if err != nil {
		return nil, err
	}
	defer leave()
	opened, err := config.Listen(context.Background(), "tcp4", fmt.Sprintf(":%d", port))
	if err != nil {
		return nil, err
	}
	l := nodeListener{opened.(*net.TCPListener), n}
	return l, n.sockets.add(l)
}

// nodeListener accepts connections that belong to a node.
type nodeListener struct {
	*net.TCPListener
	node *node
}

func (l nodeListener) Accept() (net.Conn, error) {
	c, err := l.AcceptTCP()
	if err != nil {
		l.node.noteShortage(err)
		return nil, err
	}
	return c, l.node.sockets.add(c)
}
