package netns

import (
	"io"
	"sync"

	"testbed/internal/child"
	"testbed/netns/internal/capture"
	"testbed/netns/topo"
	"testbed/netns/wire"
	"testbed/units"
)

// Capture is a recording of one node's packets.
type Capture struct {
	stop           func()
	failed, done   chan struct{}
	packets, drops int64
	err            error
}

// Capture writes to w, as pcapng, the TCP packets that a node sends or receives, but not those that it forwards.
// It keeps their headers, and the whole of a packet that opens an HTTP response or a GET or HEAD request.
// Of UDP it keeps only the heads of package wire's datagrams.
func (n *Network) Capture(node topo.NodeID, w io.Writer, options CaptureOptions) (*Capture, error) {
	ring := 16 * units.MiB
	if n.topology.Nodes[node].Role == topo.Client {
		// Clients, of which there may be hundreds, share a fixed total.
		ring = min(max(256*units.MiB/units.Bytes(len(n.topology.Nodes)), 512*units.KiB), 8*units.MiB)
	}
	return n.capture(node, w, options, ring)
}

func (n *Network) capture(node topo.NodeID, w io.Writer, options CaptureOptions, ring units.Bytes) (*Capture, error) {
	var tap *capture.Tap
	err := n.Do(node, func() (err error) {
		tap, err = capture.Open(wire.Address(node), ring)
		return err
	})
	if err != nil {
		return nil, child.WithAdvice(err)
	}
	c := &Capture{stop: sync.OnceFunc(tap.Stop), failed: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(c.done)
		defer tap.Close()
		c.packets, c.drops, c.err = tap.Record(n.topology.Nodes[node].Name, w, options.Gzip)
		if c.err != nil {
			close(c.failed)
		}
	}()
	return c, nil
}

// Failed is closed if the capture fails, as on a full disk. Stop then says why.
func (c *Capture) Failed() <-chan struct{} { return c.failed }

// Stop returns once every packet seen so far is written, which can take a few tenths of a second.
// It counts those packets, and those that were dropped because the writer did not keep up.
func (c *Capture) Stop() (packets, drops int64, err error) {
	c.stop()
	<-c.done
	return c.packets, c.drops, c.err
}
