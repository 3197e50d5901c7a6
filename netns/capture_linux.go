package netns

import (
	"io"
	"slices"
	"sync"
	"time"

	"testbed/internal/child"
	"testbed/internal/network/wire"
	"testbed/netns/internal/capture"
	"testbed/netns/topo"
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
	return n.capture(node, w, options, ringSize(&n.topology, node, n.clock.Speed()))
}

const (
	// ringTime is the wall time for which a client's ring lasts, with its links full, if nobody reads it.
	ringTime = 125 * time.Millisecond
	// ringPerFrame is what a full frame and an ACK take of a ring.
	ringPerFrame = 300
)

// ringSize is the memory that a node's capture takes from the kernel. Clients may be thousands, so each gets what
// its links can fill. The fewer they are, the more they get anyway, since no rate limits what crosses the loopback.
func ringSize(t *topo.Topology, node topo.NodeID, speed float64) units.Bytes {
	if t.Nodes[node].Role != topo.Client {
		return 16 * units.MiB
	}
	nodes := units.Bytes(len(t.Nodes))
	least := min(max(96*units.MiB/nodes, 128*units.KiB), 8*units.MiB)
	most := min(max(256*units.MiB/nodes, 512*units.KiB), 8*units.MiB)
	var carried units.Bytes
	for i := range t.Links {
		link := &t.Links[i]
		if link.From != node && link.To != node {
			continue
		}
		changes := func(e topo.Event) bool { return e.Action == topo.Change && e.Link == i }
		if link.Forward.Rate == 0 || link.Reverse.Rate == 0 || slices.ContainsFunc(t.Events, changes) {
			return most
		}
		carried += (link.Forward.Rate + link.Reverse.Rate).Bytes(time.Duration(float64(ringTime) * speed))
	}
	return min(max(carried/topo.Frame*ringPerFrame, least), most)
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

// Stop returns once every packet seen so far is written.
// It counts those packets, and those that were dropped because the writer did not keep up.
func (c *Capture) Stop() (packets, drops int64, err error) {
	c.stop()
	<-c.done
	return c.packets, c.drops, c.err
}
