// Package policy holds the replacement policies that --policy names, and lets a program add its own.
//
// A policy only orders blocks for eviction. It has no I/O or clock, so it runs alike on both engines.
// docs/policies.md describes the built-in ones, and walks through a new one.
package policy

import (
	"fmt"
	"slices"
	"strings"

	"testbed/units"
)

// Policy describes a replacement policy.
type Policy struct {
	// Name is the value of --policy.
	Name string
	// Summary is one line for the shell's completion.
	Summary string
	// New makes the evictor of one empty cache.
	New func(capacity units.Bytes) Evictor
}

// Key names one block of one object. There is room for 2^30 objects of 2^34 blocks.
type Key struct{ Object, Block int }

func (k Key) pack() uint64 { return uint64(k.Block)<<30 | uint64(k.Object) }

// Entry is a cached block. The cache owns it, and uses it again once it is evicted.
type Entry struct {
	Key Key
	// Size is what is held of the block.
	Size units.Bytes
	// References, Priority and Queue begin at zero, and are the evictor's to use. A warm start carries them.
	References int
	Priority   float64
	Queue      int

	prev, next *Entry
}

// Evictor is a policy at work in one cache. It may also be an [Admitter], a [Resizer] or a [Resumer].
type Evictor interface {
	// Add takes a new entry, for which room has been made.
	Add(*Entry)
	// Use notes a request for an entry. Again says that it only goes on with a viewing's last request for the block.
	Use(e *Entry, again bool)
	// Evict gives up the next victim, or returns nil if it has no entries.
	Evict() *Entry
}

// Admitter is an Evictor that refuses some blocks, or must know what room is being made for.
type Admitter interface {
	// Admit is asked about a block that is not held, before anything is evicted for it.
	Admit(key Key, size units.Bytes) bool
}

// Resizer is an Evictor that must know when more of a block is held.
type Resizer interface {
	// Resize says that an entry's Size has changed from old.
	Resize(e *Entry, old units.Bytes)
}

// Resumer is an Evictor that goes on exactly after a warm start.
// Any other is given its entries again through Add, the least recently used first.
type Resumer interface {
	Save() State
	// Restore gives an empty evictor what Save returned, and returns the entries that are cached.
	Restore(State) []*Entry
}

// State is what a warm start carries of an evictor.
type State struct {
	// Entries and Numbers mean what the Resumer likes.
	Entries []Entry
	Numbers []float64
}

var registry = []Policy{
	{"lru", "evicts the block that was used longest ago", newLRU},
	{"lfu", "evicts the block with the fewest references", newLFU},
	{"gdsf", "evicts by references over size, with ageing", newGDSF},
	{"s3fifo", "tries new blocks in a small queue, before the main one", newS3FIFO},
	{"fifo", "evicts the block that came first", newFIFO},
	{"sieve", "a hand sweeps from old to new, and spares the blocks that were used", newSieve},
	{"arc", "adapts the shares of blocks that were used once and more than once", newARC},
}

// Register adds a policy to the program. Call it from an init function.
func Register(p Policy) {
	taken := slices.ContainsFunc(registry, func(known Policy) bool { return known.Name == p.Name })
	switch {
	case p.Name == "" || p.Name == "optimal" || taken:
		panic(fmt.Sprintf("policy: the name %q is empty or taken", p.Name))
	case strings.ContainsAny(p.Name, ":,= "):
		panic(fmt.Sprintf("policy: the name %q has a colon, comma, equals sign or space", p.Name))
	case p.New == nil:
		panic(fmt.Sprintf("policy: %s has no New", p.Name))
	}
	registry = append(registry, p)
}

// Policies lists the built-in policies, and then the registered ones.
func Policies() []Policy { return slices.Clone(registry) }
