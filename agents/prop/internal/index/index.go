// Package index is the segment indices that one node maintains: who holds each
// segment, how it has been accessed, and what its holders were last told.
package index

import (
	"slices"
	"time"

	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/utility"
	"testbed/internal/keymap"
	"testbed/netns/topo"
)

// Link is a location of a segment.
type Link struct {
	_    struct{} `cbor:",toarray"`
	Node int32
	// Uplink is a peer's bandwidth in kbit/s, and zero for a proxy.
	Uplink uint32
}

// ID is the node that holds the segment.
func (l Link) ID() topo.NodeID { return topo.NodeID(l.Node) }

// Entry is the index of one segment.
type Entry struct {
	_   struct{} `cbor:",toarray"`
	Key can.Key
	utility.History
	// Links has the fastest peers first, and so the proxies last.
	Links []Link
	// The peers were last told this popularity and this number of replicas.
	ToldPopularity float32
	ToldReplicas   uint32
}

// Peers is the links that are not to proxies.
func (e *Entry) Peers() []Link {
	end := len(e.Links)
	for end > 0 && e.Links[end-1].Uplink == 0 {
		end--
	}
	return e.Links[:end]
}

// Proxies is the rest of the links.
func (e *Entry) Proxies() []Link { return e.Links[len(e.Peers()):] }

// Stats is what the holders need to know.
func (e *Entry) Stats() utility.Stats {
	return utility.Stats{History: e.History, Replicas: uint32(len(e.Peers()))}
}

// Add puts a link behind all that are as fast, so adding it again makes equals take turns.
func (e *Entry) Add(l Link) {
	e.Remove(l.ID())
	at := len(e.Links)
	for at > 0 && e.Links[at-1].Uplink < l.Uplink {
		at--
	}
	e.Links = slices.Insert(e.Links, at, l)
}

// Lists reports whether there is a link to a node.
func (e *Entry) Lists(node topo.NodeID) bool {
	return slices.ContainsFunc(e.Links, func(l Link) bool { return l.ID() == node })
}

// Remove drops the link to a node, if there is one.
func (e *Entry) Remove(node topo.NodeID) {
	e.Links = slices.DeleteFunc(e.Links, func(l Link) bool { return l.ID() == node })
}

// Due reports whether the utility has moved by a ratio since the peers were told it,
// and if so takes them to be told now.
func (e *Entry) Due(now time.Duration, scale utility.Scale, ratio float64) bool {
	p, told, replicas := e.Popularity(now), float64(e.ToldPopularity), uint32(len(e.Peers()))
	// Next to a bound, utility changes by a large ratio when popularity hardly does.
	if !apart(p, told, ratio) {
		told = p
	}
	if replicas == 0 || told == p && replicas == e.ToldReplicas {
		return false
	}
	worth := func(p float64, replicas uint32) float64 { return scale.Utility(scale.Factor.Of(p), replicas) }
	if e.ToldReplicas > 0 && !apart(worth(p, replicas), worth(told, e.ToldReplicas), ratio) {
		return false
	}
	e.ToldPopularity, e.ToldReplicas = float32(p), replicas
	return true
}

func apart(a, b, ratio float64) bool { return a != b && max(a, b) >= ratio*min(a, b) }

// Table is the indices of a node's zones. Its zero value is empty.
type Table struct {
	// Entries is in the order of their creation.
	Entries []*Entry
	byKey   keymap.Map[can.Key, *Entry]
}

// Find returns a segment's index, or nil.
func (t *Table) Find(key can.Key) *Entry { return t.byKey.Get(key) }

// Open returns a segment's index, which it creates if need be.
func (t *Table) Open(key can.Key) *Entry {
	e := t.byKey.Get(key)
	if e == nil {
		// The usual few links lie next to their entry.
		roomy := &struct {
			Entry
			links [8]Link
		}{}
		e = &roomy.Entry
		e.Key, e.Links, t.Entries = key, roomy.links[:0], append(t.Entries, e)
		t.byKey.Add(key, e)
	}
	return e
}

// Merge adds indices that another node kept. Of two histories the longer stands.
func (t *Table) Merge(entries []Entry) {
	for _, other := range entries {
		e := t.Open(other.Key)
		if other.Requests > e.Requests {
			e.History, e.ToldPopularity, e.ToldReplicas = other.History, other.ToldPopularity, other.ToldReplicas
		}
		for _, l := range other.Links {
			e.Add(l)
		}
	}
}

// Take removes and returns the indices in some zones.
func (t *Table) Take(zones can.Zones) (taken []Entry) {
	t.Entries = slices.DeleteFunc(t.Entries, func(e *Entry) bool {
		if !zones.Has(e.Key) {
			return false
		}
		taken = append(taken, *e)
		t.byKey.Delete(e.Key)
		return true
	})
	return taken
}

// Bounds covers the popularity of the segments that are held anywhere.
func (t *Table) Bounds(now time.Duration) (b utility.Bounds) {
	for _, e := range t.Entries {
		if len(e.Links) > 0 && e.Requests > 0 {
			p := e.Popularity(now)
			b = b.Join(utility.Bounds{Min: p, Max: p})
		}
	}
	return b
}

// Linked lists, for each of the nodes from first up to end, the segments that it is said to hold.
func (t *Table) Linked(first, end topo.NodeID) [][]can.Key {
	keys := make([][]can.Key, end-first)
	for _, e := range t.Entries {
		for _, l := range e.Links {
			if i := uint(l.ID() - first); i < uint(len(keys)) {
				keys[i] = append(keys[i], e.Key)
			}
		}
	}
	return keys
}

// Fastest is the peer with the highest uplink, other than the one that asks, and rival is the uplink of the next.
func (e *Entry) Fastest(asker topo.NodeID) (best Link, rival uint32, found bool) {
	for _, l := range e.Links {
		switch {
		case l.ID() == asker || l.Uplink == 0:
		case !found:
			best, found = l, true
		default:
			if l.Uplink == best.Uplink {
				e.Add(best)
			}
			return best, l.Uplink, true
		}
	}
	return best, 0, found
}

// Dispatch chooses the peer with the most spare bandwidth, if that is what is needed. Spare asks a peer
// for it, in the unit of Uplink. No peer has more than its uplink, so the slower
// ones need not be asked once one has that much. Spare may block, and change the entry.
func (e *Entry) Dispatch(needed uint32, spare func(Link) uint32) (best Link, found bool) {
	var room [32]Link
	most := max(needed, 1) - 1
	for _, l := range append(room[:0], e.Peers()...) {
		if l.Uplink <= most {
			break
		}
		if s := spare(l); s > most {
			best, most, found = l, s, true
		}
	}
	if found && slices.Contains(e.Links, best) {
		e.Add(best)
	}
	return best, found
}
