package agentd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/vishvananda/netlink"

	"testbed/agents"
	"testbed/internal/cache/store"
	"testbed/internal/network/wire"
	"testbed/units"
)

// asUpstream runs a function while this node has the address of its upstream, and answers in its place. What the
// cache fetches meanwhile crosses no link, and touches no other node's store or counters. Nor does it matter
// whether that node has started: Squid would take it for dead. The captures have yet to start.
func (n *node) asUpstream(f func() error) (err error) {
	loopback := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}}
	borrowed := &netlink.Addr{IPNet: netlink.NewIPNet(wire.Address(n.Upstream()).AsSlice())}
	if err := netlink.AddrAdd(loopback, borrowed); err != nil {
		return fmt.Errorf("could not be lent its upstream's address: %w", err)
	}
	defer func() { err = errors.Join(err, netlink.AddrDel(loopback, borrowed)) }()
	listener, err := net.Listen("tcp4", address(n.Upstream(), wire.MediaPort).String())
	if err != nil {
		return err
	}
	server := &http.Server{Handler: http.HandlerFunc(n.serveAsOrigin), ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }()
	if err := f(); err != nil {
		return err
	}
	// The cache may still be fetching the rest of a slice. Its connections must close while the address is here.
	ctx, cancel := context.WithTimeout(context.Background(), readyTime)
	defer cancel()
	return server.Shutdown(ctx)
}

// warm asks the cache for some spans, in their order.
func (c *externalCache) warm(n *node, spans []store.Saved) error {
	// No task runs yet, and a download takes the lock for itself.
	n.mu.Unlock()
	defer n.mu.Lock()
	connections := pool{node: n}
	defer connections.close()
	patience := time.Duration(float64(readyTime) * n.clock.Speed())
	for _, s := range spans {
		_, err := n.download(&connections, download{
			from: n.ID(), req: agents.Request{Object: n.Catalogue()[s.Object], Span: s.Span, Timeout: patience},
			batch: largestBatch, arrived: func(size units.Bytes) { c.warmed += size },
		})
		if err != nil {
			return fmt.Errorf("could not be given its warm start (%.200w)", err)
		}
	}
	return nil
}

func (n *node) serveAsOrigin(w http.ResponseWriter, r *http.Request) {
	id, found := n.objectAt(r.URL.Path)
	if !found {
		http.NotFound(w, r)
		return
	}
	o := n.represent(n.Catalogue()[id])
	if !o.answerWithoutBytes(w, r) {
		http.ServeContent(w, r, "", o.modified, io.NewSectionReader(objectReader{n, id}, 0, int64(o.Size)))
	}
}

type objectReader struct {
	node   *node
	object int
}

func (o objectReader) ReadAt(buffer []byte, offset int64) (int, error) {
	o.node.read(buffer, o.object, units.Bytes(offset))
	return len(buffer), nil
}
