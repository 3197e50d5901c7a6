package analysis

import (
	"net/http"
	"slices"
	"strconv"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/internal/network/wire"
	"testbed/internal/titles/playout"
	"testbed/internal/traffic/exchange"
	"testbed/internal/traffic/packets"
	"testbed/netns/topo"
	"testbed/units"
)

// flow is one connection between agents.
type flow struct {
	m *measurement
	ends
	clientNode, serverNode topo.NodeID
	firstSeq               uint32

	// http is nil for a control connection, of which only the bytes are counted, in each direction.
	http    *exchange.Conn
	counted [2]uint32

	// The current exchange. Agents do not pipeline.
	viewing, object int
	isMedia, paced  bool

	transit transit
	// sentUpTo is the server's highest sequence number. idleSince, if not zero,
	// is when it was last left with nothing in flight.
	sentUpTo  uint32
	idleSince int64
	// connected and asked, if not zero, are when the client's or the origin's agent got something that it
	// has yet to react to.
	connected, asked int64
	established      bool
}

// atClient takes a packet of the client's capture, and reports whether the connection is over.
func (f *flow) atClient(packet *packets.Packet) (over bool) {
	fromServer := packet.From == f.server
	// Control connections are no sample of a start: a protocol opens them by the dozen, and they wait for each other.
	// Nor are those of the user's player, whose request may take another connection while this one is being opened.
	ownPlayers := f.m.OwnPlayer && f.m.Nodes[f.clientNode].Role == topo.Client
	if fromServer && packet.SYN && !f.established && f.http != nil && !ownPlayers {
		f.established, f.connected = true, packet.Time
	} else if !fromServer && packet.Length > 0 {
		f.m.react(&f.connected, packet.Time)
	}
	if f.http == nil {
		f.countControl(packet, fromServer)
		return packet.RST || packet.FIN && fromServer
	}
	if fromServer && packet.Length > 0 && f.viewing > 0 {
		if jitter, ok := f.transit.arrived(packet); ok {
			sum := &f.m.jitters[f.viewing-1]
			sum.sum, sum.packets = sum.sum+jitter, sum.packets+1
		}
	}
	f.http.Feed(packet)
	return f.http.Over()
}

func (f *flow) countControl(packet *packets.Packet, fromServer bool) {
	upTo := &f.counted[0]
	if fromServer {
		upTo = &f.counted[1]
	}
	if packet.SYN {
		*upTo = packet.Seq + 1
	} else if fresh := int32(packet.Seq + uint32(packet.Length) - *upTo); packet.Length > 0 && fresh > 0 {
		*upTo += uint32(fresh)
		if f.clientNode != f.serverNode {
			f.m.collector.Control(f.m.traceTime(packet.Time), units.Bytes(fresh))
		}
	}
}

// atServer takes a packet of the server's capture.
//
// The origin always has its bytes ready, so unless it is paced, any time in which it
// owes some and has none in flight is time that the network waited for the host's CPU.
func (f *flow) atServer(packet *packets.Packet) {
	switch {
	case f.http == nil:
	case packet.From != f.server:
		if packet.Ack == f.sentUpTo && (packet.Length > 0 || f.idleSince == 0) {
			f.idleSince = packet.Time
		}
		if packet.Length > 0 && packet.Ack == f.sentUpTo && f.judgesOrigin() {
			f.asked = packet.Time
		}
	case packet.SYN:
		f.sentUpTo = packet.Seq + 1
	case packet.Length > 0:
		f.m.react(&f.asked, packet.Time)
		if f.viewing > 0 {
			f.transit.sent(packet)
		}
		if end := packet.Seq + uint32(packet.Length); int32(end-f.sentUpTo) > 0 {
			f.sentUpTo = end
		}
		if f.idleSince != 0 && f.judgesOrigin() {
			f.m.originIdle += time.Duration(max(packet.Time-f.idleSince, 0))
		}
		f.idleSince = 0
	}
}

// react notes how long an agent took over something that needs no thought: sending a request once
// connected, or the origin's answer.
func (m *measurement) react(since *int64, now int64) {
	if *since != 0 {
		m.reactions, *since = append(m.reactions, m.dilate(time.Duration(now-*since))), 0
	}
}

func (f *flow) judgesOrigin() bool {
	return f.m.Nodes[f.serverNode].Role == topo.Origin && !f.paced &&
		f.viewing > 0 && f.m.shaped[f.m.collector.w.Node(f.viewing)]
}

func (f *flow) toPlayer() bool {
	return f.m.collector.w.toPlayer(f.viewing, f.serverNode, f.clientNode)
}

// Asked implements exchange.Observer.
func (f *flow) Asked(e *exchange.Exchange) {
	f.object, f.isMedia = wire.ObjectAt(e.Request.URL.Path)
	f.viewing, _ = strconv.Atoi(e.Request.Header.Get(wire.ViewingHeader))
	f.paced = e.Request.Header.Get(wire.PaceHeader) != ""
	if !f.isMedia || f.viewing < 0 || f.viewing > len(f.m.Viewings) {
		f.viewing = 0
	}
	if f.isMedia && f.object < len(f.m.Objects) {
		e.Size = f.m.Objects[f.object].Size
	}
	f.join(e)
	if f.toPlayer() {
		f.m.collector.Begin(f.viewing, f.m.traceTime(e.Began))
	}
}

func (f *flow) carriesMedia(e *exchange.Exchange) bool {
	return f.isMedia && e.Response != nil &&
		(e.Response.StatusCode == http.StatusOK || e.Response.StatusCode == http.StatusPartialContent)
}

// Answered implements exchange.Observer.
func (*flow) Answered(*exchange.Exchange) {}

// Arrived implements exchange.Observer.
func (f *flow) Arrived(e *exchange.Exchange, n units.Bytes) {
	if !f.carriesMedia(e) {
		return
	}
	d := f.delivery(e)
	a := playout.Arrival{Start: d.Ended, End: d.Ended, Bytes: n}
	f.m.collector.Carry(d, Arrival(a))
	if f.toPlayer() {
		f.m.arrive(f.viewing, f.object, e.Offset+e.Bytes-n, a)
	}
}

// Ended implements exchange.Observer.
func (f *flow) Ended(e *exchange.Exchange) {
	f.leave(e)
	if f.toPlayer() {
		f.m.sawPlayer(f.viewing, f.ends, e.Began, max(e.Began, e.Ended))
	}
	if !f.carriesMedia(e) {
		return
	}
	f.m.received[f.clientNode] += e.Bytes
	f.m.collector.Deliver(f.delivery(e))
}

func (f *flow) delivery(e *exchange.Exchange) Delivery {
	return Delivery{
		From: f.serverNode, To: f.clientNode, Direct: f.server.Port() == wire.DirectPort,
		Viewing: f.viewing, Object: f.object, Offset: e.Offset, Bytes: e.Bytes,
		Asked: f.m.traceTime(e.Began), Ended: f.m.traceTime(e.Ended), Carried: true,
	}
}

// sawPlayer notes a stretch of one of a player's connections, so that the report can point to its packets.
func (m *measurement) sawPlayer(viewing int, e ends, first, last int64) {
	const mostPorts = 32
	t := m.collector.trackOf(viewing)
	if t == nil {
		return
	}
	if t.packets == nil {
		t.packets = &detail.Packets{
			Capture: m.Nodes[m.collector.w.Node(viewing)].Capture, Player: e.client.Addr(), Server: e.server.Addr(),
			First: time.Unix(0, first).UTC(),
		}
	}
	p := t.packets
	if at := time.Unix(0, last).UTC(); at.After(p.Last) {
		p.Last = at
	}
	if i, known := slices.BinarySearch(p.Ports, e.client.Port()); !known && !p.TooMany {
		p.Ports = slices.Insert(p.Ports, i, e.client.Port())
		if len(p.Ports) > mostPorts {
			p.Ports, p.TooMany = nil, true
		}
	}
}
