package sim

import (
	"slices"

	"testbed/emul/internal/host"
	"testbed/emul/internal/vtime"
	"testbed/internal/network/linkstate"
	"testbed/netns/topo"
)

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
	w.loop.BlockAtMost(n.Now() + min(w.Settings.Patience, linkstate.Never))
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
		c.caller.world.feed.control(c.caller.Now(), c.message.Size())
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
