package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/keymap"
	"testbed/internal/spare"
	"testbed/units"
)

// Cache is the index of a cache under a policy: which blocks it holds, and how much of each.
//
// [Cache.Request] is all that a simulation of whole blocks needs. A caller that keeps the bytes itself takes its
// steps one by one: Use, and on a miss Admit, Evict until there is room, and Hold.
type Cache struct {
	evictor  Evictor
	admitter Admitter
	resizer  Resizer

	capacity, used units.Bytes
	entries        keymap.Map[uint64, *Entry]
	spare          spare.Pile[Entry]
	clock          uint64

	// A block is admitted on its admitOn-th request. refused counts the requests so far.
	admitOn int
	refused keymap.Map[uint64, int]
}

const blockBits = 34

func (k Key) pack() uint64 { return uint64(k.Object)<<blockBits | uint64(k.Block) }

func unpack(word uint64) Key { return Key{int(word >> blockBits), int(word & (1<<blockBits - 1))} }

// New makes an empty cache. The spec is as --policy takes it: a name, or NAME:admit=N
// to keep a block only on its Nth request.
func New(spec string, capacity units.Bytes) (*Cache, error) {
	name, parameter, hasParameter := strings.Cut(spec, ":")
	p := lookup(name)
	if p == nil {
		var names []string
		for _, known := range registry {
			names = append(names, known.Name)
		}
		return nil, fmt.Errorf("choose from %s", strings.Join(names, ", "))
	}
	c := &Cache{evictor: p.New(capacity), capacity: capacity, admitOn: 1}
	c.admitter, _ = c.evictor.(Admitter)
	c.resizer, _ = c.evictor.(Resizer)
	if hasParameter {
		text, isAdmit := strings.CutPrefix(parameter, "admit=")
		requests, err := strconv.Atoi(text)
		if !isAdmit || err != nil || requests < 1 {
			return nil, fmt.Errorf("a policy's one parameter is admit, a whole number from 1: "+
				"%s:admit=2 keeps a block on its second request", name)
		}
		c.admitOn = requests
	}
	return c, nil
}

// Request asks for the first size bytes of a block, and returns how many of them were held. The rest is then
// kept, if the policy admits it. Again says that the request only goes on with a viewing's last one for the block.
func (c *Cache) Request(key Key, size units.Bytes, again bool) (hit units.Bytes) {
	hit = min(c.Use(key, again), size)
	if hit == size || size > c.capacity || !c.Admit(key, size, again) {
		return hit
	}
	for held := hit; c.used+size-held > c.capacity; {
		victim, found := c.Evict()
		if !found {
			return hit
		}
		if victim == key {
			held = 0
		}
	}
	c.Hold(key, size)
	return hit
}

// Use notes a request for a block, and returns how much of it is held.
func (c *Cache) Use(key Key, again bool) (held units.Bytes) {
	e := c.entries.Get(key.pack())
	if e == nil {
		return 0
	}
	c.stamp(e)
	c.evictor.Use(e, again)
	return e.Size
}

func (c *Cache) stamp(e *Entry) {
	c.clock++
	e.used = c.clock
}

// Admit says whether to keep what a request missed of a block, whose whole size is given.
func (c *Cache) Admit(key Key, size units.Bytes, again bool) bool {
	if c.admitOn == 1 && c.admitter == nil || c.entries.Get(key.pack()) != nil {
		return true
	}
	if c.admitOn > 1 && (again || !c.count(key.pack())) {
		return false
	}
	return c.admitter == nil || c.admitter.Admit(key, size)
}

// count notes a miss, and says whether the block has now had enough of them. If so, its count begins again.
func (c *Cache) count(key uint64) (enough bool) {
	requests := c.refused.Get(key) + 1
	if requests > 1 {
		c.refused.Delete(key)
	}
	if requests < c.admitOn {
		c.refused.Add(key, requests)
	}
	return requests >= c.admitOn
}

// Evict forgets the policy's next victim, if anything is held.
func (c *Cache) Evict() (victim Key, found bool) {
	e := c.evictor.Evict()
	if e == nil {
		return Key{}, false
	}
	if c.entries.Get(e.Key.pack()) != e {
		panic(fmt.Sprintf("policy: %T evicted an entry that the cache does not hold", c.evictor))
	}
	c.entries.Delete(e.Key.pack())
	c.used -= e.Size
	c.spare.Put(e)
	return e.Key, true
}

// Hold records that size bytes of a block are now held.
func (c *Cache) Hold(key Key, size units.Bytes) {
	e := c.entries.Get(key.pack())
	if e == nil {
		e = c.spare.Take()
		*e = Entry{Key: key, Size: size}
		c.enter(e)
		c.evictor.Add(e)
		return
	}
	old := e.Size
	e.Size = size
	c.used += size - old
	if c.resizer != nil {
		c.stamp(e)
		c.resizer.Resize(e, old)
	}
}

func (c *Cache) enter(e *Entry) {
	c.stamp(e)
	c.entries.Add(e.Key.pack(), e)
	c.used += e.Size
}

// Save returns the cache's state.
func (c *Cache) Save() (s State) {
	if resumer, ok := c.evictor.(Resumer); ok {
		s = resumer.Save()
	} else {
		for _, e := range c.entries.All() {
			s.Entries = append(s.Entries, *e)
		}
		sortByUse(s.Entries)
	}
	for key, requests := range c.refused.All() {
		s.Refused = append(s.Refused, Entry{Key: unpack(key), References: requests})
	}
	// Keys that come in one table's order would crowd into a few slots of the next.
	slices.SortFunc(s.Refused, func(a, b Entry) int { return cmp.Compare(a.Key.pack(), b.Key.pack()) })
	return s
}

func sortByUse(entries []Entry) {
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.used, b.used) })
}

// Restore gives an empty cache a state that one of the same policy saved.
func (c *Cache) Restore(s State) {
	for _, e := range s.Refused {
		c.refused.Add(e.Key.pack(), e.References)
	}
	resumer, ok := c.evictor.(Resumer)
	if !ok {
		for _, e := range s.Entries {
			c.enter(&e)
			c.evictor.Add(&e)
		}
		return
	}
	for _, e := range resumer.Restore(s) {
		c.enter(e)
	}
}
