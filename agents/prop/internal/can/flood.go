package can

import (
	"slices"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
)

const (
	// floodDelay is the mean time for which a node gathers losses, so that those that come together share messages.
	floodDelay = time.Second
	// floodMemory is far longer than a flood lasts.
	floodMemory = 10 * time.Minute
)

// loss is the news that zones were taken over without their values. Heir and Version identify it.
type loss struct {
	_       struct{} `cbor:",toarray"`
	Zones   Zones
	Dead    []topo.NodeID
	Heir    topo.NodeID
	Version int64
}

const lostMethod agents.Method[[]loss, bool] = "lost"

// floodEntry is a loss, when it was heard, and the nodes that are known to have it.
type floodEntry struct {
	loss
	heard   time.Duration
	sources []topo.NodeID
}

// flood spreads the news of losses. The last unsent entries have yet to be passed on.
type flood struct {
	entries []floodEntry
	unsent  int
}

func (o *Overlay) onLost(from topo.NodeID, losses []loss) (bool, error) {
	for _, l := range losses {
		if err := o.check(l.Zones); err != nil {
			return false, err
		}
		s := o.announce(l)
		s.sources = append(s.sources, from)
	}
	return true, nil
}

func (o *Overlay) announce(l loss) *floodEntry {
	f, now := &o.flood, o.node.Now()
	for i, s := range slices.Backward(f.entries) {
		if s.Heir == l.Heir && s.Version == l.Version {
			return &f.entries[i]
		}
	}
	for len(f.entries) > f.unsent && f.entries[0].heard < now-floodMemory {
		f.entries = f.entries[1:]
	}
	f.entries = append(f.entries, floodEntry{loss: l, heard: now})
	f.unsent++
	if f.unsent == 1 {
		o.node.Go(o.forwardLosses)
	}
	return &f.entries[len(f.entries)-1]
}

func (o *Overlay) forwardLosses() {
	o.node.Sleep(time.Duration((0.5 + o.node.Rand().Float64()) * float64(floodDelay)))
	fresh := o.flood.entries[len(o.flood.entries)-o.flood.unsent:]
	o.flood.unsent = 0
	for _, n := range o.neighbours {
		var losses []loss
		for _, s := range fresh {
			if !slices.Contains(s.sources, n.Node) {
				losses = append(losses, s.loss)
			}
		}
		if id := n.Node; len(losses) > 0 {
			o.node.Go(func() {
				if _, err := lostMethod.Call(o.node, id, losses); err != nil {
					o.greetSoon(id)
				}
			})
		}
	}
	var (
		zones Zones
		dead  []topo.NodeID
	)
	for _, s := range fresh {
		zones, dead = append(zones, s.Zones...), append(dead, s.Dead...)
	}
	o.app.Lost(zones, dead)
}
