package can

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"testbed/agents"
	"testbed/netns/topo"
)

// A join that fails is tried again after firstRetry, and then ever more slowly.
const firstRetry, lastRetry = 500 * time.Millisecond, time.Minute

// handover gives zones to another node.
type handover struct {
	_     struct{} `cbor:",toarray"`
	Zones Zones
	// Values is empty if they are lost, and Dead then names those who had them.
	Values []byte
	Dead   []topo.NodeID
	// Around is the nodes that may border on the zones.
	Around []Record
}

const (
	splitMethod agents.Method[bool, handover] = "split"
	adoptMethod agents.Method[handover, bool] = "adopt"
)

var errNoZone = errors.New("this node has no zone to give or to add to")

func (o *Overlay) start() {
	// At the start of a run there is no network for the first node to look for.
	switch {
	case o.member():
		o.joining = false
		return
	case o.turn == 0 && o.node.Now() <= max(o.JoinSpacing, firstRetry):
		o.own(Zones{{}})
	default:
		o.node.Sleep(max(time.Duration(o.turn)*o.JoinSpacing-o.node.Now(), 0))
	}
	o.join()
}

func (o *Overlay) join() {
	for pause := firstRetry; !o.member() && !o.leaving; pause = min(2*pause, lastRetry) {
		if found, first := o.findContact(); found {
			o.askForZone(Key(o.node.Rand().Uint64()))
		} else if first && !o.leaving {
			o.own(Zones{{}})
		}
		if !o.member() {
			o.node.Sleep(pause)
		}
	}
	o.joining = false
	if o.member() {
		o.app.Joined()
	}
}

// Join brings back a node that has left, or that has lost its zones. It returns at once.
func (o *Overlay) Join() {
	o.leaving = false
	if !o.joining && !o.member() {
		o.joining = true
		o.node.Go(o.join)
	}
}

// findContact looks for a member. If there is none, first says that no node that is up comes before this one.
func (o *Overlay) findContact() (found, first bool) {
	first = true
	before := true
	for id := range o.candidates {
		if id == o.self.Node {
			before = false
			continue
		}
		records := o.greet(id, nil)
		if len(records) > 0 && len(records[0].Zones) > 0 {
			o.contact = id
			return true, false
		}
		first = first && (records == nil || !before)
	}
	return false, first
}

// askForZone splits the largest of a random point's owner and its neighbours, which is CAN's uniform partitioning.
func (o *Overlay) askForZone(point Key) {
	found, err := o.Send(Message(point))
	if err != nil {
		return
	}
	near := slices.DeleteFunc(o.greet(found.Owner, nil), func(r Record) bool { return r.Node == o.self.Node })
	if len(near) == 0 || o.leaving {
		return
	}
	giver := slices.MaxFunc(near, func(a, b Record) int { return cmp.Compare(a.Zones.Volume(), b.Zones.Volume()) })
	o.receiving = true
	given, err := splitMethod.Call(o.node, giver.Node, true)
	if o.receiving = false; err == nil {
		_ = o.take(given) // Without a zone, the join is tried again.
	}
	o.changed.Notify()
}

// onSplit gives away a zone that was taken over, or else half of the only one.
func (o *Overlay) onSplit(from topo.NodeID, _ bool) (handover, error) {
	if !o.member() || o.leaving {
		return handover{}, errNoZone
	}
	given := slices.MinFunc(o.self.Zones, func(a, b Zone) int { return cmp.Compare(a.Depth, b.Depth) })
	if len(o.self.Zones) == 1 {
		if given.Depth == deepest {
			return handover{}, errNoZone
		}
		// The lower half stays, so the bootstrap site keeps key zero.
		given = zoneAround(given.Start, given.Depth+1).sibling()
	} else if given.Has(0) {
		given = o.self.Zones[(slices.Index(o.self.Zones, given)+1)%len(o.self.Zones)]
	}
	h := o.give(Zones{given})
	o.note(Record{Node: from, Zones: h.Zones})
	return h, nil
}

func (o *Overlay) give(zones Zones) handover {
	h := handover{Zones: zones, Values: o.app.Export(zones), Around: o.Save()}
	o.own(o.self.Zones.without(zones...))
	h.Around[0] = o.self.Record
	return h
}

func (o *Overlay) take(h handover) error {
	if err := o.check(h.Zones, h.Around...); err != nil {
		return err
	}
	if len(h.Values) > 0 {
		if err := o.app.Import(h.Values); err != nil {
			return err
		}
	}
	o.own(o.self.Zones.with(h.Zones...))
	o.meet(h.Around)
	return nil
}

func (o *Overlay) onAdopt(_ topo.NodeID, h handover) (bool, error) {
	if o.settle(); !o.member() || o.leaving {
		return false, errNoZone
	}
	if len(h.Values) == 0 {
		if err := o.check(h.Zones); err != nil {
			return false, err
		}
		if h.Zones = o.unowned(h.Zones); len(h.Zones) == 0 {
			return true, nil
		}
		defer o.scanBorders()
		o.announce(loss{Zones: h.Zones, Dead: h.Dead, Heir: o.self.Node, Version: o.self.Version})
	}
	return true, o.take(h)
}

// heirs orders the candidates for a zone: the owner of its other half, since the two merge, and then the smallest.
func heirs(z Zone, candidates []Record) []Record {
	claim := func(r Record) float64 {
		if z.Depth > 0 && slices.Contains(r.Zones, z.sibling()) {
			return 0
		}
		return r.Zones.Volume()
	}
	return slices.SortedFunc(slices.Values(candidates), func(a, b Record) int {
		return cmp.Or(cmp.Compare(claim(a), claim(b)), cmp.Compare(a.Node, b.Node))
	})
}

// handOff offers zones to one candidate after another, and returns the one that took them.
func (o *Overlay) handOff(h handover, candidates []Record) topo.NodeID {
	for _, heir := range heirs(h.Zones[0], candidates) {
		if _, err := adoptMethod.Call(o.node, heir.Node, h); err == nil {
			return heir.Node
		}
	}
	return nobody
}

// Leave hands the node's zones and their values to a neighbour.
func (o *Overlay) Leave() {
	o.leaving = true
	if o.settle(); !o.member() {
		return
	}
	h := o.give(o.self.Zones)
	if heir := o.handOff(h, h.Around[1:]); heir != nobody {
		o.contact = heir
	}
}
