package agentd

import (
	"context"
	"net"
	"net/http"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"testbed/agents"
	"testbed/internal/runs/record"
	"testbed/netns/topo"
)

type connectionKey struct{}

func withConnection(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(ctx, connectionKey{}, c)
}

// countForCache makes the origin keep accounts for an external cache, which reports nothing. The
// fetch keeps the clock from jumping until the cache has acknowledged its last byte,
// and enters the counters that the cache's packets are held against.
// Call the result once the response has been written, or has failed.
func (n *node) countForCache(r *http.Request, req agents.Request) (written func(whole bool)) {
	if n.config.External == nil || n.ID() != n.Origin() {
		return func(bool) {}
	}
	// The server may close its own descriptor while bytes are still on their way.
	socket := -1
	if raw, err := r.Context().Value(connectionKey{}).(syscall.Conn).SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { socket, _ = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	}
	n.mu.Lock()
	defer n.release()
	if n.cacheCounters == nil {
		n.cacheCounters = map[topo.NodeID]*record.Counters{}
	}
	if n.cacheCounters[req.From] == nil {
		n.cacheCounters[req.From] = &record.Counters{}
	}
	counters := n.cacheCounters[req.From]
	counters.Asked += req.Span.Len()
	n.fetching++
	return func(whole bool) {
		go func() {
			acknowledged := awaitAcknowledged(socket)
			_ = unix.Close(socket)
			n.mu.Lock()
			defer n.release()
			if n.fetching--; whole && acknowledged {
				counters.Received += req.Span.Len()
			}
		}()
	}
}

// awaitAcknowledged waits until a socket has nothing left to send, or has been reset or timed out.
func awaitAcknowledged(socket int) bool {
	for ; ; time.Sleep(2 * time.Millisecond) {
		if unsent, err := unix.IoctlGetInt(socket, unix.SIOCOUTQ); err != nil || unsent == 0 {
			return err == nil
		}
		if info, err := unix.GetsockoptTCPInfo(socket, unix.IPPROTO_TCP, unix.TCP_INFO); err != nil || info.State == unix.BPF_TCP_CLOSE {
			return false
		}
	}
}
