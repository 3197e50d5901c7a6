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

// expectRound notes that there was work, and sees that a round of checks follows it.
func (a *agent) expectRound() {
	a.workedAt = a.node.Now()
	if !a.worked {
		a.worked = true
		a.planRound(a.check)
	}
}

// planRound takes the place of any earlier plan, unless that comes sooner.
func (a *agent) planRound(after time.Duration) {
	wait := time.Duration((0.75 + a.node.Rand().Float64()/2) * float64(min(after, math.MaxInt64/4)))
	at := a.node.Now() + wait
	if a.roundAt != 0 && a.roundAt <= at {
		return
	}
	a.roundAt = at
	a.node.Go(func() {
		a.node.Sleep(wait)
		if a.roundAt == at {
			a.round()
		}
	})
}

// round checks nothing if there has been no work since the last one. It then only tells of ageing,
// and ever more seldom, since a popularity halves when its segment has been idle for twice as long.
func (a *agent) round() {
	worked := a.worked
	a.worked, a.roundAt = false, 0
	if !a.sharing() {
		return
	}
	if worked {
		a.overlay.Heartbeat()
		a.checkLinks()
	}
	if a.peerPolicy != evict.Utility {
		return
	}
	if len(a.indices.Entries) > 0 {
		a.planRound(max(a.node.Now()-a.workedAt, a.check))
	}
	a.swapBounds()
	for _, e := range a.indices.Entries {
		a.notifyPeers(e, nobody)
	}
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

func appendBounds(m pack.Message, b utility.Bounds) pack.Message {
	return m.Hash(math.Float64bits(b.Min)).Hash(math.Float64bits(b.Max))
}

func readBounds(r *pack.Reader) utility.Bounds {
	return utility.Bounds{Min: math.Float64frombits(r.Hash()), Max: math.Float64frombits(r.Hash())}
}

// swapBounds swaps the extremes that have been seen with the owner of key zero, which is the proxy until it fails.
func (a *agent) swapBounds() {
	a.seen = a.seen.Join(a.indices.Bounds(a.node.Now()))
	answer, err := a.overlay.Send(appendBounds(can.Message(0).Number(opBounds), a.seen))
	if err != nil {
		return
	}
	a.seen = a.seen.Join(readBounds(&answer.Reader))
	if !a.seen.Known() {
		return
	}
	low, high := a.seen.Min/a.bounds.Min, a.seen.Max/a.bounds.Max
	if max(low, 1/low, high, 1/high) >= math.Sqrt(a.notify) {
		a.setBounds(a.seen)
	}
}

func (a *agent) setBounds(b utility.Bounds) {
	a.bounds, a.scale = b, a.factor.Scale(b)
	a.cached.Rescale(a.scale)
}
