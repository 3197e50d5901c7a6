package agentd

import (
	"bufio"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"testbed/emul/internal/host"
	"testbed/internal/network/wire"
	"testbed/internal/socket"
	"testbed/netns/topo"
)

// mostIdle is how many connections to one port of one node are kept for reuse.
const mostIdle = 64

// buffers holds the buffers of the transfers that are under way.
var buffers = sync.Pool{New: func() any { return new([128 << 10]byte) }}

// conn is a connection to another agent.
type conn struct {
	*net.TCPConn
	// media is nil on a connection for calls.
	media *bufio.Reader
	// lowWater is the SO_RCVLOWAT that was last set.
	lowWater int
}

// address is where a node listens on a port.
func address(id topo.NodeID, port uint16) netip.AddrPort {
	return netip.AddrPortFrom(wire.Address(id), port)
}

// pool keeps connections between requests. They have no idle timeout, which would not follow the speed.
type pool struct {
	node *node
	mu   sync.Mutex
	idle map[netip.AddrPort][]*conn
	// onFirstPort, if set, is told the source port of the first dial, even one that fails.
	onFirstPort func(uint16)
}

func (p *pool) take(to netip.AddrPort) *conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	idle := p.idle[to]
	if len(idle) == 0 {
		return nil
	}
	p.idle[to] = idle[:len(idle)-1]
	return idle[len(idle)-1]
}

func (p *pool) put(to netip.AddrPort, c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.idle == nil {
		p.idle = map[netip.AddrPort][]*conn{}
	}
	if len(p.idle[to]) == mostIdle {
		_ = c.Close()
		return
	}
	p.idle[to] = append(p.idle[to], c)
}

func (p *pool) close() {
	for _, idle := range p.idle {
		for _, c := range idle {
			_ = c.Close()
		}
	}
}

// errUnanswered marks an exchange that failed before any of the answer came.
var errUnanswered = errors.New("no answer")

// use runs an exchange on a connection. A kept connection whose far end has since died is not held against the node.
func (p *pool) use(to netip.AddrPort, timeout time.Duration, exchange func(*conn) error) (err error) {
	for {
		c := p.take(to)
		kept := c != nil
		if !kept {
			if c, err = p.dial(to, timeout); err != nil {
				return netError(err)
			}
		}
		if err = c.SetDeadline(time.Now().Add(timeout)); err == nil {
			err = exchange(c)
		}
		if err == nil || errors.As(err, new(refusal)) {
			p.put(to, c)
			return err
		}
		_ = c.Close()
		if !kept || !errors.Is(err, errUnanswered) || errors.Is(err, os.ErrDeadlineExceeded) {
			return netError(err)
		}
	}
}

// refusal is an error that the other agent gave as its answer. The connection is still good.
type refusal string

func (r refusal) Error() string { return string(r) }

// netError gives a network error in the terms that the simulator uses, and without addresses.
func netError(err error) error {
	var errno syscall.Errno
	var timeout net.Error
	switch {
	case errors.As(err, &timeout) && timeout.Timeout():
		return host.ErrSilent
	case errors.As(err, &errno):
		return errno
	}
	return err
}

func (p *pool) dial(to netip.AddrPort, timeout time.Duration) (*conn, error) {
	c, err := p.node.connect(to, timeout, p.tellFirstPort)
	if err != nil {
		return nil, err
	}
	opened := &conn{TCPConn: c, lowWater: 1}
	if to.Port() != wire.ControlPort {
		opened.media = bufio.NewReaderSize(c, 1024)
	}
	return opened, nil
}

// tellFirstPort binds a new socket, if its port is wanted.
func (p *pool) tellFirstPort(fd int) error {
	tell := p.onFirstPort
	if tell == nil {
		return nil
	}
	p.onFirstPort = nil
	if err := unix.Bind(fd, &unix.SockaddrInet4{}); err != nil {
		return err
	}
	bound, err := unix.Getsockname(fd)
	if err == nil {
		tell(uint16(bound.(*unix.SockaddrInet4).Port))
	}
	return err
}

// setLowWater makes the kernel wake a reader only once that many bytes are waiting.
func (c *conn) setLowWater(bytes int) error {
	if bytes == c.lowWater {
		return nil
	}
	c.lowWater = bytes
	raw, err := c.SyscallConn()
	if err != nil {
		return err
	}
	return socket.With(raw, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVLOWAT, bytes) })
}

// peerOf is the node at the far end of an accepted connection. A loopback address is this node.
func (n *node) peerOf(remote string) topo.NodeID {
	from, _ := netip.ParseAddrPort(remote)
	if id, ok := wire.NodeAt(from.Addr()); ok && n.CheckNode(id) == nil {
		return id
	}
	return n.ID()
}
