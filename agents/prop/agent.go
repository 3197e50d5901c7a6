package prop

import (
	"math"
	"strings"
	"time"

	"testbed/agents"
	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/evict"
	"testbed/agents/prop/internal/index"
	"testbed/agents/prop/internal/utility"
	"testbed/netns/topo"
	"testbed/units"
)

// agent is a peer or a proxy. Both cache segments, serve them, and maintain the indices of a zone.
type agent struct {
	*settings
	node    *port
	overlay *can.Overlay
	cached  *evict.Queue
	indices index.Table
	// outbox has the notices that are due to be sent.
	outbox []notice
	// uplink is in kbit/s, and zero on a proxy.
	uplink uint32

	// seen is the extremes of popularity that this node has seen or heard of, at any time.
	// Bounds is those by which it judges utility, and scale the factor over them.
	seen, bounds utility.Bounds
	scale        utility.Scale
	// workedAt is the time of the last work, and roundAt that of the next round of checks, or zero.
	workedAt, roundAt time.Duration
	// worked is set from the first work after a round until the next round.
	worked bool
	// checked is the node at which the check of links goes on.
	checked topo.NodeID

	downloads      []*download
	proxyDownUntil time.Duration

	uploads    int
	uploadDone agents.Signal
	// leaving is set when the node departs for good, and away while a peer is offline.
	leaving, away bool
	// spellSeed seeds the spells for which a peer is offline, which are thus the same under every policy.
	spellSeed uint64

	evictions, notices int
}

func newAgent(node agents.Node, s *settings) *agent {
	n := &port{Node: node}
	a := &agent{settings: s, node: n, uploadDone: n.NewSignal(), spellSeed: n.Rand().Uint64()}
	a.bounds, a.scale = utility.Guess, s.factor.Scale(utility.Guess)
	policy := s.proxyPolicy
	if n.Topology().Nodes[n.ID()].Role == topo.Client {
		policy, a.uplink = s.peerPolicy, uplinkOf(n.Topology(), n.ID())
	}
	a.cached = evict.New(policy, a.scale)
	a.overlay = can.New(n, can.Config{
		Dimensions: s.dimensions, Shortcuts: s.shortcuts, Timeout: s.timeout, JoinSpacing: s.join, Roles: s.roles,
	}, a)
	n.Handle(probeMethod, a.onProbe)
	n.Handle(notifyMethod, a.onNotify)
	n.Handle(checkMethod, a.onCheck)
	if s.offline > 0 && !a.isProxy() {
		n.Go(a.comeAndGo)
	}
	return a
}

func (a *agent) isProxy() bool { return a.uplink == 0 }

// uplinkOf is the rate of the fastest link out of a node, in kbit/s.
func uplinkOf(t *topo.Topology, id topo.NodeID) uint32 {
	const unshaped = 100 * units.Gbit
	fastest := units.Kbit
	for _, l := range t.Links {
		out := l.Forward
		if l.To == id {
			out = l.Reverse
		} else if l.From != id {
			continue
		}
		fastest = max(fastest, out.Rate)
		if !out.Shaped() {
			fastest = unshaped
		}
	}
	return uint32(min(fastest/units.Kbit, math.MaxUint32))
}

// Serve implements agents.Agent.
func (a *agent) Serve(req agents.Request, w agents.Response) error {
	a.expectRound()
	serve := a.play
	if a.isProxy() {
		serve = a.relay
	} else if strings.HasPrefix(req.Note, peerNote) {
		serve = a.upload
	}
	for w.Rest().Len() > 0 {
		if err := serve(req, w, a.segmentAt(req.Object, w.Rest().Start)); err != nil {
			return err
		}
	}
	return nil
}

// admit makes room for a segment and lists it. The caller stores its bytes, and publishes it.
func (a *agent) admit(seg segment, stats utility.Stats) bool {
	store, now := a.node.Store(), a.node.Now()
	redundant := !a.isProxy() && a.factor == utility.Simple && stats.Replicas > 1
	if seg.Len() > store.Capacity() || a.leaving || a.cached.Has(seg.key) || redundant {
		return false
	}
	item := evict.Item{Key: seg.key, Object: seg.object, Number: seg.number, Stats: stats}
	a.cached.Evaluate(&item, now)
	for store.Used()+seg.Len() > store.Capacity() {
		victim, found := a.cached.Victim(&item, now)
		if !found {
			return false
		}
		a.evictions++
		a.cached.Remove(victim.Key)
		store.Drop(int(victim.Object), a.spanOf(a.node.Catalogue()[victim.Object], victim.Number))
		if a.sharing() {
			a.node.Go(func() { a.tell(can.Message(victim.Key).Number(opUnpublish)) })
		}
	}
	a.cached.Add(item)
	return true
}
