// Package index runs a replacement policy: it knows which blocks a cache holds, and how much of each.
package index

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"

	"testbed/agents/policy"
	"testbed/internal/keymap"
	"testbed/internal/spare"
	"testbed/units"
)

// Index is one cache's. Its steps are Use, and on a miss Admit, Evict until there is room, and Hold.
type Index struct {
	evictor  policy.Evictor
	admitter policy.Admitter
	resizer  policy.Resizer
	resumer  policy.Resumer

	entries table[*policy.Entry]
	spare   spare.Pile[policy.Entry]
	// lastUse is kept only for an evictor that cannot save itself.
	lastUse table[uint64]
	clock   uint64

	// A block is admitted on its admitOn-th request. refused counts the requests so far.
	admitOn int
	refused table[int]
}

// table deals an object's blocks out to several maps, so that the first few have the object itself for their key.
type table[V comparable] [lanes]keymap.Map[uint64, V]

const lanes, objectBits = 8, 30

func (t *table[V]) at(key policy.Key) (*keymap.Map[uint64, V], uint64) {
	block := uint64(key.Block)
	return &t[block%lanes], block/lanes<<objectBits | uint64(key.Object)
}

func (t *table[V]) all() iter.Seq2[policy.Key, V] {
	return func(yield func(policy.Key, V) bool) {
		for lane := range t {
			for word, value := range t[lane].All() {
				key := policy.Key{Object: int(word % (1 << objectBits)), Block: int(word>>objectBits)*lanes + lane}
				if !yield(key, value) {
					return
				}
			}
		}
	}
}

// Check says what is wrong with a spec.
func Check(spec string) error {
	_, err := New(spec, 0)
	return err
}

// New makes the index of an empty cache. The spec is as --policy takes it: a name, or NAME:admit=N
// to keep a block only on its Nth request.
func New(spec string, capacity units.Bytes) (*Index, error) {
	name, parameter, hasParameter := strings.Cut(spec, ":")
	x := &Index{admitOn: 1}
	var names []string
	for _, p := range policy.Policies() {
		names = append(names, p.Name)
		if p.Name == name {
			x.evictor = p.New(capacity)
		}
	}
	if x.evictor == nil {
		return nil, fmt.Errorf("choose from %s", strings.Join(names, ", "))
	}
	x.admitter, _ = x.evictor.(policy.Admitter)
	x.resizer, _ = x.evictor.(policy.Resizer)
	x.resumer, _ = x.evictor.(policy.Resumer)
	if hasParameter {
		text, isAdmit := strings.CutPrefix(parameter, "admit=")
		requests, err := strconv.Atoi(text)
		if !isAdmit || err != nil || requests < 1 {
			return nil, fmt.Errorf("a policy's one parameter is admit, a whole number from 1: "+
				"%s:admit=2 keeps a block on its second request", name)
		}
		x.admitOn = requests
	}
	return x, nil
}

// Use notes a request for a block, and reports whether any of it is held.
// Again says that the request only goes on with a viewing's last one for the block.
func (x *Index) Use(key policy.Key, again bool) bool {
	entries, word := x.entries.at(key)
	e := entries.Get(word)
	if e == nil {
		return false
	}
	x.stamp(e)
	x.evictor.Use(e, again)
	return true
}

func (x *Index) stamp(e *policy.Entry) {
	if x.resumer != nil {
		return
	}
	x.clock++
	uses, word := x.lastUse.at(e.Key)
	if uses.Get(word) == 0 {
		uses.Add(word, x.clock)
	} else {
		uses.Replace(word, x.clock)
	}
}

// Admit says whether to keep what a request missed of a block, whose whole size is given.
func (x *Index) Admit(key policy.Key, size units.Bytes, again bool) bool {
	entries, word := x.entries.at(key)
	if x.admitOn == 1 && x.admitter == nil || entries.Get(word) != nil {
		return true
	}
	if x.admitOn > 1 && (again || !x.count(key)) {
		return false
	}
	return x.admitter == nil || x.admitter.Admit(key, size)
}

// count notes a miss, and says whether the block has now had enough of them. If so, its count begins again.
func (x *Index) count(key policy.Key) (enough bool) {
	refused, word := x.refused.at(key)
	requests := refused.Get(word) + 1
	if requests > 1 {
		refused.Delete(word)
	}
	if requests < x.admitOn {
		refused.Add(word, requests)
	}
	return requests >= x.admitOn
}

// Evict forgets the policy's next victim, if anything is held.
func (x *Index) Evict() (victim policy.Key, found bool) {
	e := x.evictor.Evict()
	if e == nil {
		return policy.Key{}, false
	}
	entries, word := x.entries.at(e.Key)
	if entries.Get(word) != e {
		panic(fmt.Sprintf("policy: %T evicted an entry that the cache does not hold", x.evictor))
	}
	entries.Delete(word)
	if x.resumer == nil {
		uses, _ := x.lastUse.at(e.Key)
		uses.Delete(word)
	}
	x.spare.Put(e)
	return e.Key, true
}

// Hold records that size bytes of a block are now held.
func (x *Index) Hold(key policy.Key, size units.Bytes) {
	entries, word := x.entries.at(key)
	e := entries.Get(word)
	if e == nil {
		e = x.spare.Take()
		*e = policy.Entry{Key: key, Size: size}
		x.enter(e)
		x.evictor.Add(e)
		return
	}
	old := e.Size
	e.Size = size
	if x.resizer != nil {
		x.stamp(e)
		x.resizer.Resize(e, old)
	}
}

func (x *Index) enter(e *policy.Entry) {
	x.stamp(e)
	entries, word := x.entries.at(e.Key)
	entries.Add(word, e)
}

// State is what a warm start carries of an index.
type State struct {
	policy.State
	// Refused has the blocks that have had too few References to be admitted.
	Refused []policy.Entry
}

// Save returns the index's state.
func (x *Index) Save() (s State) {
	if x.resumer != nil {
		s.State = x.resumer.Save()
	} else {
		for _, e := range x.entries.all() {
			s.Entries = append(s.Entries, *e)
		}
		used := func(e policy.Entry) uint64 {
			uses, word := x.lastUse.at(e.Key)
			return uses.Get(word)
		}
		slices.SortFunc(s.Entries, func(a, b policy.Entry) int { return cmp.Compare(used(a), used(b)) })
	}
	for key, requests := range x.refused.all() {
		s.Refused = append(s.Refused, policy.Entry{Key: key, References: requests})
	}
	// Keys that come in one table's order would crowd into a few slots of the next.
	slices.SortFunc(s.Refused, func(a, b policy.Entry) int {
		return cmp.Or(a.Key.Object-b.Key.Object, a.Key.Block-b.Key.Block)
	})
	return s
}

// Restore gives an empty index a state that one of the same policy saved.
func (x *Index) Restore(s State) {
	for _, e := range s.Refused {
		refused, word := x.refused.at(e.Key)
		refused.Add(word, e.References)
	}
	if x.resumer == nil {
		for _, e := range s.Entries {
			x.enter(&e)
			x.evictor.Add(&e)
		}
		return
	}
	for _, e := range x.resumer.Restore(s.State) {
		x.enter(e)
	}
}
