package agentd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/emul/internal/multicast"
	"testbed/internal/cache/store"
	"testbed/internal/network/wire"
	"testbed/netns/topo"
	"testbed/units"
)

const (
	// mostRepairs is how many gaps of one stream are fetched at a time.
	mostRepairs = 8
	// lastDatagramWait is the wall time by which the news of a channel's end may overtake its last datagram.
	lastDatagramWait = 50 * time.Millisecond
)

// listener puts a channel's datagrams in order, and fetches the gaps between them. The node's lock guards it.
type listener struct {
	*stream
	from    topo.NodeID
	channel int
	conn    *conn
	silence *time.Timer

	// parts covers the stream from its position to known.
	parts []*part
	known units.Bytes
	// gaps wait for their repair to begin.
	gaps      []*part
	repairing int
	// ended is set once known is all that the channel sent.
	ended bool
}

// part is a datagram, or a gap.
type part struct {
	agents.Span
	arrived units.Bytes
	forged  store.Forgeries
}

func (n *node) Listen(from topo.NodeID, channel int, req agents.Request) agents.Stream {
	err := n.CheckListen(from, req)
	if err == nil {
		err = n.openPort()
	}
	s := n.newStream(req, err)
	if s.done {
		return s
	}
	l := &listener{stream: s, from: from, channel: channel, known: req.Span.Start}
	l.silence = time.AfterFunc(n.wallTimeout(req.Timeout), func() { l.ifOpen(func() { l.finish(host.ErrSilent) }) })
	n.listeners = append(n.listeners, l)
	go func() {
		err := l.join()
		l.ifOpen(func() { l.finish(netError(err)) })
	}()
	return s
}

// ifOpen runs f unless the stream has ended.
func (l *listener) ifOpen(f func()) {
	l.node.mu.Lock()
	defer l.node.release()
	if !l.done {
		f()
	}
}

// join holds the connection that makes this node a member, and returns why it ended.
func (l *listener) join() error {
	n := l.node
	c, err := n.idle.dial(address(l.from, wire.MediaPort), n.wallTimeout(l.req.Timeout))
	if err != nil {
		return err
	}
	defer c.Close()
	l.ifOpen(func() { l.conn = c })
	if l.conn == nil {
		return nil
	}
	if _, err := c.Write(download{from: l.from, req: l.req, header: l.header(wire.ListenHeader)}.head()); err != nil {
		return err
	}
	for {
		response, err := http.ReadResponse(c.media, nil) //nolint:bodyclose // The connection is closed.
		if errors.Is(err, io.ErrUnexpectedEOF) {
			return host.ErrClosed
		} else if err != nil {
			return err
		}
		if response.StatusCode != http.StatusProcessing {
			reason, _ := io.ReadAll(io.LimitReader(response.Body, 4096))
			return refusal(strings.TrimSpace(string(reason)))
		}
		sent, _ := strconv.ParseInt(response.Header.Get(sentHeader), 10, 64)
		ended := response.Header.Get(endedHeader) != ""
		if ended {
			time.Sleep(lastDatagramWait)
		}
		l.ifOpen(func() {
			l.ended = ended
			l.missed(units.Bytes(sent))
			l.advance()
		})
	}
}

func (l *listener) header(name string) string { return fmt.Sprintf("%s: %d\r\n", name, l.channel) }

// receive takes a datagram from the port. One with wrong bytes is as good as lost.
func (n *node) receive(packet *multicast.Packet) {
	if !slices.Contains(packet.Members, n.ID()) {
		return
	}
	span := agents.Span{Start: packet.Offset, End: packet.Offset + units.Bytes(len(packet.Media))}
	var forged store.Forgeries
	if n.checkBytes(packet.Media, packet.Object, span.Start, &forged) != nil {
		return
	}
	n.mu.Lock()
	defer n.release()
	n.counters.Heard += span.Len()
	for _, l := range slices.Clone(n.listeners) {
		if l.from != packet.From || l.channel != packet.Channel || l.req.Object.ID != packet.Object {
			continue
		}
		l.missed(span.Start)
		if fresh := span.Within(agents.Span{Start: l.known, End: l.req.Span.End}); fresh.Len() > 0 {
			l.parts, l.known = append(l.parts, &part{fresh, fresh.End, forged}), fresh.End
		}
		l.advance()
	}
}

// missed notes that all before a position has been sent, so that what is not here is lost.
func (l *listener) missed(sent units.Bytes) {
	if gap := (agents.Span{Start: l.known, End: min(sent, l.req.Span.End)}); gap.Len() > 0 {
		p := &part{Span: gap, arrived: gap.Start}
		l.parts, l.gaps, l.known = append(l.parts, p), append(l.gaps, p), gap.End
	}
}

// advance passes on what is in order, and starts the repairs that there is room for.
func (l *listener) advance() {
	l.silence.Reset(l.node.wallTimeout(l.req.Timeout))
	for ; len(l.parts) > 0; l.parts = l.parts[1:] {
		p := l.parts[0]
		l.forged = l.forged.Merge(p.forged, agents.Span{Start: l.position, End: p.arrived})
		l.position = p.arrived
		if p.arrived < p.End {
			break
		}
	}
	l.moved.Broadcast()
	switch {
	case l.position == l.req.Span.End:
		l.finish(nil)
	case l.ended && len(l.parts) == 0:
		l.finish(host.ErrChannelClosed)
	}
	for ; len(l.gaps) > 0 && l.repairing < mostRepairs; l.gaps = l.gaps[1:] {
		l.repairing++
		go l.repair(l.gaps[0])
	}
}

func (l *listener) repair(gap *part) {
	req := l.req.For(gap.Span)
	req.Pace = 0
	_, err := l.node.download(&l.node.idle, download{from: l.from, req: req, batch: 1, forged: &gap.forged, header: l.header(repairHeader),
		arrived: func(size units.Bytes) {
			if gap.arrived += size; !l.done {
				l.advance()
				l.node.sendStatus()
			}
		},
	})
	l.ifOpen(func() {
		if l.repairing--; err != nil {
			l.finish(cmp.Or(errors.Unwrap(err), err))
		} else {
			l.advance()
		}
	})
}

func (l *listener) finish(err error) {
	n := l.node
	l.gaps = nil
	l.silence.Stop()
	if l.conn != nil {
		_ = l.conn.Close()
	}
	n.listeners = slices.DeleteFunc(n.listeners, func(other *listener) bool { return other == l })
	l.end(n.FetchError(l.from, err))
}
