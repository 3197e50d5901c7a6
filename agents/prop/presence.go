package prop

import (
	"errors"
	"time"

	"testbed/agents"
	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/pack"
	"testbed/netns/topo"
)

var errOffline = errors.New("this peer is offline")

// handler answers a call.
type handler = func(from topo.NodeID, message []byte) ([]byte, error)

// port is a node that counts the calls that it makes, and answers none while it is closed.
type port struct {
	agents.Node
	calls  int
	closed bool
}

func (p *port) Call(to topo.NodeID, method string, message []byte) ([]byte, error) {
	p.calls++
	return p.Node.Call(to, method, message)
}

func (p *port) Handle(method string, answer handler) {
	p.Node.Handle(method, func(from topo.NodeID, message []byte) ([]byte, error) {
		if p.closed {
			return nil, errOffline
		}
		return answer(from, message)
	})
}

// sharing reports whether the node's cache is open to others.
func (a *agent) sharing() bool { return !a.leaving && !a.away }

// comeAndGo draws anew for each spell whether the peer is offline. Peers begin their spells at different times.
func (a *agent) comeAndGo() {
	phase := time.Duration(a.spellSeed % uint64(a.spell))
	for !a.leaving {
		spell := (a.node.Now() + phase) / a.spell
		switch offline := draw(a.spellSeed, uint64(spell)) < float64(a.offline); {
		case offline && !a.away:
			a.away = true
			a.withdraw()
			a.node.closed = true
		case !offline && a.away:
			a.away, a.node.closed = false, false
			a.overlay.Join()
		}
		a.node.Sleep(max((spell+1)*a.spell-phase-a.node.Now(), 0))
	}
}

// Joined implements can.Application. A peer publishes all that it has, as in section 3.2.1.
func (a *agent) Joined() { a.republish(everywhere) }

// withdraw hands over the node's indices, unpublishes all that it has, and finishes what it is sending.
func (a *agent) withdraw() {
	a.sendNotices()
	a.overlay.Leave()
	a.tellAll(everywhere, func(m pack.Message, _ can.Key) pack.Message { return m.Number(opUnpublish) })
	for a.uploads > 0 {
		a.uploadDone.Wait(0)
	}
}

// Leave implements agents.Leaver.
func (a *agent) Leave() {
	a.leaving = true
	if !a.away {
		a.withdraw()
	}
}
