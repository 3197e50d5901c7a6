package prop

import (
	"crypto/sha1"
	"encoding/binary"
	"math"
	"strconv"
	"strings"
	"time"

	"testbed/agents"
	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/evict"
	"testbed/agents/prop/internal/index"
	"testbed/agents/prop/internal/pack"
	"testbed/agents/prop/internal/utility"
	"testbed/netns/topo"
	"testbed/units"
)

// agent is a peer or a proxy. Both cache segments, serve them, and maintain the indices of a zone.
type agent struct {
	*settings
	node    *countingNode
	overlay *can.Overlay
	cached  *evict.Queue
	indices index.Table
	// uplink is in kbit/s, and zero on a proxy.
	uplink uint32

	// bounds is the system's popularities as last heard, and scale the factor over them.
	bounds utility.Bounds
	scale  utility.Scale
	// gathered is what the indices have reported, in this round and the one before, if this node owns key zero.
	gathered      [2]utility.Bounds
	gatheredSince time.Duration
	// roundDue is set from the first work after a round of checks until the next round.
	roundDue bool
	// checked is the node at which the check of links goes on.
	checked topo.NodeID

	downloads      []*download
	proxyDownUntil time.Duration

	uploads    int
	uploadDone agents.Signal
	leaving    bool
	// spellSeed seeds the spells for which a peer is offline, which are thus the same under every policy.
	spellSeed uint64

	evictions, notices int
}

// countingNode counts the control calls that a node makes.
type countingNode struct {
	agents.Node
	calls int
}

func (n *countingNode) Call(to topo.NodeID, method string, message []byte) ([]byte, error) {
	n.calls++
	return n.Node.Call(to, method, message)
}

func newAgent(node agents.Node, s *settings) *agent {
	n := &countingNode{Node: node}
	a := &agent{settings: s, node: n, uploadDone: n.NewSignal(), spellSeed: n.Rand().Uint64()}
	a.bounds, a.scale = utility.Guess, s.factor.Scale(utility.Guess)
	policy := s.proxyPolicy
	if n.Topology().Nodes[n.ID()].Role == topo.Client {
		policy, a.uplink = s.peerPolicy, uplinkOf(n.Topology(), n.ID())
	}
	a.cached = evict.New(policy, a.scale)
	config := can.Config{Dimensions: s.dimensions, Shortcuts: s.shortcuts, Timeout: s.timeout, JoinSpacing: s.join}
	for _, role := range s.roles {
		config.Members = append(config.Members, n.Topology().WithRole(role)...)
	}
	n.Handle(probeMethod, a.onProbe)
	n.Handle(notifyMethod, a.onNotify)
	a.overlay = can.New(n, config, a)
	n.Handle(checkMethod, a.onCheck)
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
		if fastest = max(fastest, out.Rate); !out.Shaped() {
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

// segment is one of the equal parts of an object, of which the last may be short.
type segment struct {
	agents.Span
	key            can.Key
	object, number uint32
}

// segmentAt finds the segment of a byte. Its key is the first 64 bits of the SHA-1 of the object's URL and its offset.
func (a *agent) segmentAt(object agents.Object, position units.Bytes) segment {
	number := uint32(position / a.node.Segment())
	span := a.spanOf(object.ID, number)
	var room [64]byte
	name := strconv.AppendInt(append(room[:0], "/objects/"...), int64(object.ID), 10)
	sum := sha1.Sum(strconv.AppendInt(append(name, '#'), int64(span.Start), 10))
	return segment{span, can.Key(binary.BigEndian.Uint64(sum[:])), uint32(object.ID), number}
}

func (a *agent) spanOf(object int, number uint32) agents.Span {
	start := units.Bytes(number) * a.node.Segment()
	return agents.Span{Start: start, End: start + min(a.node.Segment(), a.node.Catalogue()[object].Size-start)}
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
		store.Drop(int(victim.Object), a.spanOf(int(victim.Object), victim.Number))
		a.node.Go(func() { a.tell(can.Message(victim.Key).Number(opUnpublish)) })
	}
	a.cached.Add(item)
	return true
}

// Leave implements agents.Leaver.
func (a *agent) Leave() {
	a.leaving = true
	a.overlay.Leave()
	a.tellAll(everywhere, func(m pack.Message, _ can.Key) pack.Message { return m.Number(opUnpublish) })
	for a.uploads > 0 {
		a.uploadDone.Wait(0)
	}
}
