// Package policy holds the cache replacement policies. None scans the cache to find a victim.
package policy

import "testbed/units"

// Key names one block of one object.
type Key struct{ Object, Block int }

// Entry is a cached block. The exported fields are all that a policy needs to resume.
type Entry struct {
	Key  Key
	Size units.Bytes
	// References counts the viewings that used the entry.
	References int
	// Priority and Used order a heap; Queue says which list holds the entry.
	Priority float64
	Used     uint64
	Queue    int

	prev, next *Entry
	index      int
}

// Policy orders entries for eviction. The cache owns the entries.
type Policy interface {
	// Add takes a new entry.
	Add(*Entry)
	// Use notes a request for an entry; again says that the same viewing asked before.
	Use(e *Entry, again bool)
	// Resize changes an entry's size.
	Resize(*Entry, units.Bytes)
	// Evict removes and returns the next victim, or nil if there is none.
	Evict() *Entry
	// Save returns the policy's state.
	Save() State
	// Restore gives an empty policy a saved state, and returns the entries that are cached.
	Restore(State) []*Entry
}

// State is a saved policy.
type State struct {
	Entries   []Entry
	Inflation float64
	Uses      uint64
}

// Names lists the policies.
var Names = []string{"lru", "lfu", "gdsf", "s3fifo"}

// New makes the named policy, which must be one of Names.
func New(name string, capacity units.Bytes) Policy {
	switch name {
	case "lru":
		return &lru{}
	case "lfu":
		return &ranked{}
	case "gdsf":
		return &ranked{bySize: true}
	case "s3fifo":
		return &s3fifo{capacity: capacity, ghosts: map[Key]*Entry{}}
	}
	panic("policy: unknown name " + name)
}
