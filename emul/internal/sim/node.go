package sim

import (
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"testbed/agents"
	"testbed/emul/internal/fluid"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/vtime"
	"testbed/internal/agents/host"
	"testbed/internal/analysis/metrics"
	"testbed/internal/netns/schedule"
	"testbed/netns/topo"
)

var (
	errRefused = syscall.ECONNREFUSED
	errClosed  = errors.New("the connection was closed early")
)

// node implements agents.Node for one life of a node.
type node struct {
	*host.Host
	world *world
	tasks vtime.Group
	// peers has the nodes that this one has asked for something, and recent the last of them.
	// They are in pages, so that the map stays in the processor's cache when every node asks every other.
	peers  map[topo.NodeID]*[peersAPage]peer
	recent *peer
	// neighbours is peers for direct fetches, which have paths and connections of their own.
	neighbours map[topo.NodeID]*peer

	channels    map[int]*channel
	lastChannel int

	devices []*device
	// transfers has those that this node receives, and those that it sends.
	transfers     [2][]*transfer
	answering     []*call
	leaving, dead bool
}

const peersAPage = 64

// peer is another node as this one reaches it.
type peer struct {
	id topo.NodeID
	// path leads from the peer to this node, as media does.
	path *fluid.Path
	// The idle connections are to one life of the peer.
	life      *node
	idleMedia []fluid.Conn
	idleCalls int
}

func (n *node) peer(id topo.NodeID) *peer {
	p := n.recent
	if p == nil || p.id != id {
		page := n.peers[id/peersAPage]
		if page == nil {
			if page = new([peersAPage]peer); n.peers == nil {
				n.peers = map[topo.NodeID]*[peersAPage]peer{}
			}
			n.peers[id/peersAPage] = page
		}
		if p = &page[id%peersAPage]; p.path == nil {
			p.id, p.path = id, n.world.network.Path(id, n.ID())
		}
		n.recent = p
	}
	return n.refreshed(p)
}

func (n *node) neighbour(id topo.NodeID) *peer {
	if n.neighbours[id] == nil {
		if n.neighbours == nil {
			n.neighbours = map[topo.NodeID]*peer{}
		}
		n.neighbours[id] = &peer{id: id, path: n.world.network.DirectPath(id, n.ID())}
	}
	return n.refreshed(n.neighbours[id])
}

// refreshed drops the connections to an earlier life of the peer.
func (n *node) refreshed(p *peer) *peer {
	if life := n.world.nodes[p.id]; p.life != life {
		p.life, p.idleMedia, p.idleCalls = life, nil, 0
	}
	return p
}

// handshake is when a connection that is opened now can carry a request.
func (p *peer) handshake(now time.Duration) time.Duration {
	return p.path.Arrival(p.path.Back.Arrival(now, 0), 0)
}

// stop ends the node's life: its tasks, its viewings and its connections.
func (n *node) stop() {
	if n.dead {
		return
	}
	w := n.world
	n.dead, w.nodes[n.ID()] = true, nil
	w.loop.Kill(&n.tasks)
	for side := range n.transfers {
		for len(n.transfers[side]) > 0 {
			n.transfers[side][0].finish(errClosed)
		}
	}
	for len(n.devices) > 0 {
		n.devices[0].end(metrics.Abandoned, plan.CauseLeft)
	}
	for _, c := range n.answering {
		c.reply(host.Envelope{}, errClosed)
	}
}

func (n *node) Now() time.Duration { return n.world.loop.Now() }
func (n *node) Go(task func())     { n.world.loop.Go(&n.tasks, vtime.Func(task)) }

func (n *node) Sleep(d time.Duration) { n.world.loop.BlockUntil(n.Now() + min(d, schedule.Never)) }

type signal struct {
	node    *node
	waiting []vtime.Waker
}

func (n *node) NewSignal() agents.Signal { return &signal{node: n} }

func (s *signal) Wait(timeout time.Duration) bool {
	loop := &s.node.world.loop
	me := loop.Waker()
	s.waiting = append(s.waiting, me)
	if timeout > 0 {
		s.node.Sleep(timeout)
	} else {
		loop.Block()
	}
	i := slices.Index(s.waiting, me)
	if i >= 0 {
		s.waiting = slices.Delete(s.waiting, i, i+1)
	}
	return i < 0
}

func (s *signal) Notify() {
	for _, waiter := range s.waiting {
		waiter.Wake()
	}
	s.waiting = nil
}

// call is a control message and its reply. Messages are delayed like any
// packet, but are too small to take capacity from flows.
type call struct {
	caller, callee *node
	peer           *peer
	message        host.Envelope
	err            error
	waker          vtime.Waker
	timer          vtime.Timer
	index          int
	answered, over bool
}

func (n *node) Call(to topo.NodeID, method string, message []byte) ([]byte, error) {
	if err := n.CheckCall(to, message); err != nil {
		return nil, err
	}
	w, p := n.world, n.peer(to)
	c := w.spareCalls.Take()
	*c = call{caller: n, peer: p, message: host.Envelope{Text: method, Body: slices.Clone(message)}, waker: w.loop.Waker()}
	sent := n.Now()
	if p.idleCalls > 0 {
		p.idleCalls--
	} else if p.life != nil {
		sent = p.handshake(sent)
	}
	w.loop.Set(&c.timer, p.path.Back.Arrival(sent, c.message.Size()), c)
	n.Sleep(w.Settings.Patience)
	if !c.over {
		return nil, host.ErrSilent
	}
	switch w.spareCalls.Put(c); {
	case c.err != nil:
		return nil, c.err
	case p.life == c.callee:
		p.idleCalls++
	}
	return c.message.Open()
}

// Fire is the arrival of the message, and then that of the reply.
func (c *call) Fire() {
	w := c.caller.world
	if c.answered {
		c.over = true
		c.count()
		c.waker.Wake()
		return
	}
	if c.callee = w.nodes[c.peer.id]; c.callee == nil {
		c.reply(host.Envelope{}, errRefused)
		return
	}
	c.count()
	c.index, c.callee.answering = len(c.callee.answering), append(c.callee.answering, c)
	w.loop.Go(&c.callee.tasks, c)
}

func (c *call) count() {
	if c.err == nil && c.peer.id != c.caller.ID() {
		c.caller.world.collector.Control(c.caller.Now(), c.message.Size())
	}
}

// Run is the handler's task.
func (c *call) Run() {
	reply := c.callee.Answer(c.caller.ID(), c.message)
	list := c.callee.answering
	last := list[len(list)-1]
	list[c.index], last.index, c.callee.answering = last, c.index, list[:len(list)-1]
	reply.Body = slices.Clone(reply.Body)
	c.reply(reply, nil)
}

func (c *call) reply(message host.Envelope, err error) {
	c.message, c.err, c.answered = message, err, true
	c.caller.world.loop.Set(&c.timer, c.peer.path.Arrival(c.caller.Now(), message.Size()), c)
}

func (n *node) describe(from topo.NodeID, err error) error {
	return fmt.Errorf("fetching from %s: %w", n.Topology().Nodes[from].Name, err)
}
