package analysis

import (
	"fmt"
	"slices"
	"strconv"

	"testbed/agents"
	"testbed/internal/network/wire"
	"testbed/internal/traffic/exchange"
	"testbed/internal/traffic/packets"
	"testbed/netns/topo"
	"testbed/units"
)

// channelAt is a channel as one node's capture has it.
// A sender that rejoins numbers its channels afresh, hence the object.
type channelAt struct {
	sender, at      topo.NodeID
	channel, object int
}

// listening is a request to join a channel, while its connection lasts.
type listening struct {
	flow *flow
	span agents.Span
}

// multicasts follows the datagrams of a run. The sender's capture gives its
// load and the links, and each member's capture what reached its listeners.
type multicasts struct {
	routes    *topo.Routes
	listeners map[channelAt][]listening
	// lastSent is the offset of each channel's last datagram, of which a sender may send a copy on each of its links.
	lastSent map[channelAt]units.Bytes
	// heard is the media in the datagrams that reached each node and named it.
	heard    []units.Bytes
	datagram wire.Datagram
}

func (f *flow) channel(e *exchange.Exchange) (key channelAt, listens bool) {
	name := e.Request.Header.Get(wire.ListenHeader)
	if name == "" {
		return key, false
	}
	channel, err := strconv.Atoi(name)
	return channelAt{f.serverNode, f.clientNode, channel, f.object}, err == nil
}

func (f *flow) join(e *exchange.Exchange) {
	if key, listens := f.channel(e); listens {
		l := listening{flow: f}
		_, err := fmt.Sscanf(e.Request.Header.Get("Range"), "bytes=%d-%d", (*int64)(&l.span.Start),
			(*int64)(&l.span.End))
		if err == nil {
			l.span.End++
			f.m.listeners[key] = append(f.m.listeners[key], l)
		}
	}
}

func (f *flow) leave(e *exchange.Exchange) {
	if key, listens := f.channel(e); listens {
		f.m.listeners[key] = slices.DeleteFunc(f.m.listeners[key], func(l listening) bool { return l.flow == f })
	}
}

func (m *measurement) takeDatagram(packet *packets.Packet) {
	if !packet.To.Addr().IsMulticast() || packet.To.Port() != wire.MulticastPort {
		return
	}
	head, at := &m.datagram, m.nodeOfFile[packet.File]
	length := head.Parse(packet.Payload, len(m.Nodes))
	sender, known := m.nodeAt[packet.From.Addr()]
	if length == 0 || !known {
		return
	}
	key, now := channelAt{sender, at, head.Channel, head.Object}, m.traceTime(packet.Time)
	d := Delivery{
		From: sender, To: at, Object: head.Object, Offset: head.Offset, Bytes: units.Bytes(packet.Length - length),
		Asked: now, Ended: now,
	}
	switch {
	case sender == at:
		m.takeSent(key, d)
	case slices.Contains(head.Members, at):
		m.heard[at] += d.Bytes
		span := agents.Span{Start: d.Offset, End: d.Offset + d.Bytes}
		for _, l := range m.listeners[key] {
			wanted := span.Within(l.span)
			d.Leg, d.Viewing, d.Offset, d.Bytes = Heard, l.flow.viewing, wanted.Start, wanted.Len()
			m.collector.Deliver(d)
		}
	}
}

func (m *measurement) takeSent(key channelAt, d Delivery) {
	if m.datagram.Viewing <= len(m.Viewings) {
		d.Viewing = m.datagram.Viewing
	}
	if last, seen := m.lastSent[key]; !seen || last != d.Offset {
		d.Leg, m.lastSent[key] = Sent, d.Offset
		m.collector.Deliver(d)
	}
	for _, hop := range m.routes.Tree(key.sender, m.datagram.Members) {
		d.Leg, d.From, d.To, d.Direct = Crossed, hop.From, hop.To, true
		m.collector.Deliver(d)
	}
}
