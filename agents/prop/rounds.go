package prop

import (
	"math"
	"time"

	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/evict"
	"testbed/agents/prop/internal/pack"
	"testbed/agents/prop/internal/utility"
	"testbed/netns/topo"
)

// holdersARound is how many nodes have their links checked in one round.
const holdersARound = 16

// expectRound plans a round of checks. A node that has had no work since its last one sends nothing.
func (a *agent) expectRound() {
	if a.roundDue {
		return
	}
	a.roundDue = true
	a.node.Go(func() {
		a.node.Sleep(time.Duration((0.75 + a.node.Rand().Float64()/2) * float64(min(a.check, math.MaxInt64/2))))
		if a.roundDue = false; a.leaving {
			return
		}
		a.overlay.Heartbeat()
		a.checkLinks()
		if a.peerPolicy == evict.Utility {
			a.swapBounds()
			a.notifyOfAgeing()
		}
	})
}

// checkLinks asks the next few holders whether they still have what the indices say.
func (a *agent) checkLinks() {
	first, nodes := a.checked, topo.NodeID(len(a.node.Topology().Nodes))
	end := min(first+holdersARound, nodes)
	a.checked = end % nodes
	for i, keys := range a.indices.Linked(first, end) {
		if len(keys) == 0 {
			continue
		}
		holder, message := first+topo.NodeID(i), make(pack.Message, 0, 8*len(keys))
		for _, key := range keys {
			message = message.Hash(uint64(key))
		}
		a.node.Go(func() {
			missing, _ := a.callHolder(holder, checkMethod, message, a.onCheck)
			for r := (pack.Reader{Rest: missing}); r.More(); {
				if e := a.indices.Find(can.Key(r.Hash())); e != nil {
					e.Remove(holder)
				}
			}
		})
	}
}

// notifyOfAgeing tells peers of the segments whose popularity has fallen for want of accesses.
func (a *agent) notifyOfAgeing() {
	var mail outbox
	for _, e := range a.indices.Entries {
		a.notifyPeers(e, nobody, &mail)
	}
	a.send(mail)
}

func appendBounds(m pack.Message, b utility.Bounds) pack.Message {
	return m.Hash(math.Float64bits(b.Min)).Hash(math.Float64bits(b.Max))
}

func readBounds(r *pack.Reader) utility.Bounds {
	return utility.Bounds{Min: math.Float64frombits(r.Hash()), Max: math.Float64frombits(r.Hash())}
}

// swapBounds reports this node's extremes of popularity to the owner of key zero, which is the proxy until it fails.
func (a *agent) swapBounds() {
	answer, err := a.overlay.Send(appendBounds(can.Message(0).Number(opBounds), a.indices.Bounds(a.node.Now())))
	heard := readBounds(&answer.Reader)
	if err != nil || !heard.Known() || heard.Min == heard.Max {
		return
	}
	if moved := max(heard.Min/a.bounds.Min, a.bounds.Min/heard.Min, heard.Max/a.bounds.Max, a.bounds.Max/heard.Max); moved >= math.Sqrt(a.notify) {
		a.setBounds(heard)
	}
}

func (a *agent) setBounds(b utility.Bounds) {
	a.bounds, a.scale = b, a.factor.Scale(b)
	a.cached.Rescale(a.scale)
}

func (a *agent) gatherBounds(r pack.Reader, reply pack.Message) pack.Message {
	if now := a.node.Now(); now-a.gatheredSince >= a.check {
		a.gathered, a.gatheredSince = [2]utility.Bounds{1: a.gathered[0]}, now
	}
	a.gathered[0] = a.gathered[0].Join(readBounds(&r))
	return appendBounds(reply, a.gathered[0].Join(a.gathered[1]))
}
