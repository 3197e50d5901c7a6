package sim

import (
	"syscall"
	"time"

	"testbed/agents"
	"testbed/analysis"
	"testbed/emul/internal/fluid"
	"testbed/emul/internal/host"
	"testbed/emul/internal/plan"
	"testbed/emul/internal/vtime"
	"testbed/internal/network/linkstate"
	"testbed/netns/topo"
)

var (
	errRefused = syscall.ECONNREFUSED
	errClosed  = host.ErrClosed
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
	// first is the only peer of most clients, which so need no page.
	first peer
	// neighbours is peers for direct fetches, which have paths and connections of their own.
	neighbours map[topo.NodeID]*peer

	channels map[int]*channel

	devices []*device
	// transfers has those that this node receives, and those that it sends.
	transfers     [2][]*transfer
	answering     []*call
	leaving, dead bool
}

// A larger page wastes memory where thousands of peers each ask a few hundred others.
const peersAPage = 8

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
		p = n.placeOf(id)
		if p.path == nil {
			p.id, p.path = id, n.world.network.Path(id, n.ID())
		}
		n.recent = p
	}
	return n.refreshed(p)
}

func (n *node) placeOf(id topo.NodeID) *peer {
	if n.first.path == nil || n.first.id == id {
		return &n.first
	}
	if n.peers == nil {
		n.peers = map[topo.NodeID]*[peersAPage]peer{}
	}
	page := n.peers[id/peersAPage]
	if page == nil {
		page = new([peersAPage]peer)
		n.peers[id/peersAPage] = page
	}
	return &page[id%peersAPage]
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
		n.devices[0].end(analysis.Abandoned, plan.CauseLeft)
	}
	for _, c := range n.answering {
		c.reply(host.Envelope{}, errClosed)
	}
}

func (n *node) Now() time.Duration { return n.world.loop.Now() }
func (n *node) Go(task func())     { n.world.loop.Go(&n.tasks, vtime.Func(task)) }

func (n *node) Sleep(d time.Duration) { n.world.loop.BlockUntil(n.Now() + min(d, linkstate.Never)) }

func (n *node) NewSignal() agents.Signal { return host.NewSignal(n) }
func (n *node) Waker() vtime.Waker       { return n.world.loop.Waker() }

func (n *node) Block(_ vtime.Waker, timeout time.Duration) {
	if timeout > 0 {
		n.Sleep(timeout)
	} else {
		n.world.loop.Block()
	}
}
