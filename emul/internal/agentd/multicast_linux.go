package agentd

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"testbed/agents"
	"testbed/internal/agents/host"
	"testbed/internal/agents/store"
	"testbed/internal/netns/multicast"
	"testbed/internal/netns/routes"
	"testbed/internal/wire"
	"testbed/netns/topo"
	"testbed/units"
)

// multicasts is a node's part in multicast. The node's turn guards it.
type multicasts struct {
	// port is opened when it is first needed.
	port        *multicast.Port
	channels    map[int]*channel
	lastChannel int
	listeners   []*listener
}

func (n *node) openPort() (err error) {
	if n.port != nil {
		return nil
	}
	if n.port, err = multicast.Open(n.Topology(), routes.New(n.Topology()), n.ID()); err == nil {
		n.channels = map[int]*channel{}
		go n.port.Receive(n.hear)
	}
	return err
}

// channel implements agents.Channel.
type channel struct {
	host.Response
	outlet outlet
	id     int
	// members counts the listeners at each node.
	members map[topo.NodeID]int
	// sent is the end of what has gone out, and forged the wrong bytes in it.
	sent   units.Bytes
	forged store.Forgeries
	ended  chan struct{}
	// expired is set once the channel takes no more listeners. It is forgotten when the last has gone.
	expired bool
}

func (n *node) Multicast(req agents.Request) (agents.Channel, error) {
	c := &channel{members: map[topo.NodeID]int{}, sent: req.Span.Start, ended: make(chan struct{})}
	if err := n.OpenChannel(&req, &c.Response, &c.outlet); err != nil {
		return nil, err
	}
	if err := n.openPort(); err != nil {
		return nil, err
	}
	c.outlet = outlet{node: n, req: req, position: req.Span.Start, pace: req.Pace, grain: func() units.Bytes { return wire.DatagramRoom(len(c.members)) }}
	c.outlet.changed.L = &n.turn
	reserve(n.disk, c, req)
	n.lastChannel++
	c.id, n.channels[n.lastChannel] = n.lastChannel, c
	go func() {
		n.turn.Lock()
		_ = c.outlet.pour(c.write, func() {})
		close(c.ended)
		n.release()
		time.Sleep(n.wallTimeout(0))
		n.turn.Lock()
		defer n.turn.Unlock()
		c.expired = true
		c.forgetIfUnused()
	}()
	return c, nil
}

func (c *channel) ID() int { return c.id }

func (c *channel) Close() {
	c.outlet.served = true
	c.outlet.changed.Broadcast()
}

func (c *channel) forgetIfUnused() {
	if c.expired && len(c.members) == 0 {
		delete(c.outlet.node.channels, c.id)
	}
}

// write sends the next bytes to those who are listening now. It is called out of turn.
func (c *channel) write(buffer []byte, forged store.Forgeries) error {
	n, req := c.outlet.node, c.outlet.req
	n.turn.Lock()
	packet := multicast.Packet{From: n.ID(), Datagram: wire.Datagram{
		Channel: c.id, Object: req.Object.ID, Viewing: max(req.Viewing, 0), Offset: c.sent, Members: slices.Sorted(maps.Keys(c.members)),
	}}
	c.sent += units.Bytes(len(buffer))
	for _, span := range forged {
		c.forged = c.forged.With(span.Within(agents.Span{Start: packet.Offset, End: c.sent}))
	}
	n.turn.Unlock()
	c.outlet.fill(buffer, forged)
	for packet.Media = range slices.Chunk(buffer, int(wire.DatagramRoom(len(packet.Members)))) {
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
		w.Header().Set(wire.SentHeader, strconv.FormatInt(int64(sent), 10))
		w.WriteHeader(http.StatusProcessing)
	}
	tell(sent)
	select {
	case <-c.ended:
		w.Header().Set(wire.EndedHeader, "1")
		tell(c.sent)
	case <-r.Context().Done():
	}
	<-r.Context().Done()
	w.WriteHeader(http.StatusNoContent)
	n.turn.Lock()
	defer n.turn.Unlock()
	if c.members[req.From]--; c.members[req.From] == 0 {
		delete(c.members, req.From)
	}
	c.forgetIfUnused()
}

func (n *node) admit(name string, req agents.Request) (c *channel, sent units.Bytes, err error) {
	n.turn.Lock()
	defer n.turn.Unlock()
	if c = n.channelNamed(name); c == nil || c.expired {
		return nil, 0, host.ErrNoChannel
	}
	if err = n.Admit(c.outlet.req, req, c.sent, len(c.members)-min(c.members[req.From], 1)); err == nil {
		c.members[req.From]++
	}
	return c, c.sent, err
}

// repair queues bytes that a channel has sent, as they were sent.
func (n *node) repair(name string, o *outlet) error {
	c, rest := n.channelNamed(name), o.req.Span
	if c == nil || o.req.Object != c.outlet.req.Object || rest.Within(agents.Span{Start: c.outlet.req.Span.Start, End: c.sent}) != rest {
		return host.ErrNoChannel
	}
	for _, forged := range c.forged {
		if forged = forged.Within(rest); forged.Len() > 0 {
			o.queue = append(o.queue, store.Piece{Span: agents.Span{Start: rest.Start, End: forged.Start}}, store.Piece{Span: forged, Forged: true})
			rest.Start = forged.End
		}
	}
	return o.Queue(store.Piece{Span: rest})
}
