package agentd

import (
	"net/http"
	"slices"
	"strconv"
	"time"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/emul/internal/multicast"
	"testbed/internal/cache/store"
	"testbed/internal/network/wire"
	"testbed/units"
)

// multicasts is a node's part in multicast. The node's lock guards it.
type multicasts struct {
	// port is opened when it is first needed.
	port      *multicast.Port
	channels  map[int]*channel
	listeners []*listener
}

func (n *node) openPort() (err error) {
	if n.port != nil {
		return nil
	}
	leave, err := n.enter()
	if err != nil {
		return err
	}
	n.port, err = multicast.Open(n.Topology(), n.process.routes(), n.ID())
	leave()
	if err == nil {
		n.channels = map[int]*channel{}
		go n.port.Receive(n.receive)
	}
	return err
}

// channel implements agents.Channel.
type channel struct {
	*host.Channel
	outlet outlet
	// sent is the end of what has gone out, and forged the wrong bytes in it.
	sent   units.Bytes
	forged store.Forgeries
	ended  chan struct{}
	// expired is set once the channel takes no more listeners. It is forgotten when the last has gone.
	expired bool
}

func (n *node) Multicast(req agents.Request) (_ agents.Channel, err error) {
	c := &channel{sent: req.Span.Start, ended: make(chan struct{})}
	c.Channel, err = n.OpenChannel(req, new(host.Response), &c.outlet)
	if err != nil {
		return nil, err
	}
	if err := n.openPort(); err != nil {
		return nil, err
	}
	c.outlet = outlet{node: n, req: c.Request, position: req.Span.Start, pace: c.Request.Pace}
	c.outlet.grain = func() units.Bytes { return wire.Room(c.Size()) }
	c.outlet.changed.L = &n.mu
	reserve(n.disk, c, req)
	n.channels[c.ID()] = c
	go func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		_ = c.outlet.drain(c.write, func() {})
		close(c.ended)
		n.unlocked(func() {
			select {
			case <-time.After(n.wallTimeout(0)):
			case <-n.life.Done():
			}
		})
		c.expired = true
		c.forgetIfUnused()
	}()
	return c, nil
}

func (c *channel) Close() {
	c.outlet.served = true
	c.outlet.changed.Broadcast()
}

func (c *channel) forgetIfUnused() {
	if c.expired && c.Size() == 0 {
		delete(c.outlet.node.channels, c.ID())
	}
}

// write sends the next bytes to those who are listening now. It is called without the lock.
func (c *channel) write(buffer []byte, forged store.Forgeries) error {
	n, req := c.outlet.node, c.Request
	n.mu.Lock()
	packet := multicast.Packet{From: n.ID(), Datagram: wire.Datagram{
		Channel: c.ID(), Object: req.Object.ID, Viewing: max(req.Viewing, 0), Offset: c.sent, Members: c.Members(),
	}}
	c.sent += units.Bytes(len(buffer))
	c.forged = c.forged.Merge(forged, agents.Span{Start: packet.Offset, End: c.sent})
	n.mu.Unlock()
	c.outlet.fill(buffer, forged)
	for packet.Media = range slices.Chunk(buffer, int(wire.Room(len(packet.Members)))) {
		n.port.Send(&packet)
		packet.Offset += units.Bytes(len(packet.Media))
	}
	return nil
}

func (n *node) channelNamed(text string) *channel {
	id, _ := strconv.Atoi(text)
	return n.channels[id]
}

// serveListener keeps a node among a channel's members until it closes the connection.
func (n *node) serveListener(w http.ResponseWriter, r *http.Request, req agents.Request) {
	c, sent, err := n.admit(r.Header.Get(wire.ListenHeader), req)
	if err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
		return
	}
	tell := func(sent units.Bytes) {
		w.Header().Set(sentHeader, strconv.FormatInt(int64(sent), 10))
		w.WriteHeader(http.StatusProcessing)
	}
	tell(sent)
	select {
	case <-c.ended:
		w.Header().Set(endedHeader, "1")
		tell(c.sent)
	case <-r.Context().Done():
	}
	<-r.Context().Done()
	w.WriteHeader(http.StatusNoContent)
	n.mu.Lock()
	defer n.mu.Unlock()
	c.Leave(req.From)
	c.forgetIfUnused()
}

func (n *node) admit(name string, req agents.Request) (c *channel, sent units.Bytes, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	c = n.channelNamed(name)
	if c == nil || c.expired {
		return nil, 0, host.ErrNoChannel
	}
	return c, c.sent, c.Join(req, c.sent)
}

// repair queues bytes that a channel has sent, as they were sent.
func (n *node) repair(name string, o *outlet) error {
	c, gap := n.channelNamed(name), o.req.Span
	if c == nil || o.req.Object != c.Request.Object || gap.Start < c.Request.Span.Start || gap.End > c.sent {
		return host.ErrNoChannel
	}
	o.queue = c.forged.Split(o.queue, gap)
	return nil
}
