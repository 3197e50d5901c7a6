// Package evict lists the segments that a node caches, and chooses which to evict.
package evict

import (
	"iter"
	"time"

	"testbed/agents/prop/internal/can"
	"testbed/agents/prop/internal/rank"
	"testbed/agents/prop/internal/utility"
	"testbed/internal/keymap"
)

// Policy says which segment goes first.
type Policy string

// The policies.
const (
	LRU        Policy = "lru"
	Popularity Policy = "popularity"
	Utility    Policy = "utility"
)

// Item is a cached segment.
type Item struct {
	_   struct{} `cbor:",toarray"`
	Key can.Key
	// Number counts the segments of the object from zero.
	Object, Number uint32
	utility.Stats
	// Value is f(p) at the time when the statistics were heard or, under LRU, the number of the last use.
	Value float64
}

// Queue is a node's items.
type Queue struct {
	policy Policy
	scale  utility.Scale
	uses   float64

	items []Item
	// slots gives the place of each item, plus one.
	slots keymap.Map[can.Key, int32]
	free  []int32
	order rank.Tournament
}

// New makes an empty queue.
func New(policy Policy, scale utility.Scale) *Queue {
	return &Queue{policy: policy, scale: scale}
}

// Has reports whether a segment is cached.
func (s *Queue) Has(key can.Key) bool { return s.slots.Get(key) > 0 }

// Find returns a cached segment.
func (s *Queue) Find(key can.Key) (Item, bool) {
	if slot := s.slots.Get(key) - 1; slot >= 0 {
		return s.items[slot], true
	}
	return Item{}, false
}

// All yields every item, in an order that depends only on the calls made.
func (s *Queue) All() iter.Seq[Item] {
	return func(yield func(Item) bool) {
		for _, item := range s.items {
			if item != (Item{}) && !yield(item) {
				return
			}
		}
	}
}

// score is highest for the item that goes first.
func (s *Queue) score(item *Item) rank.Score {
	switch s.policy {
	case LRU:
		return rank.Score{Floor: -item.Value}
	case Utility:
		return rank.Score{Floor: -s.scale.Utility(item.Value, item.Replicas)}
	}
	return item.Coldness()
}

// Evaluate gives a new item its Value.
func (s *Queue) Evaluate(item *Item, now time.Duration) {
	if s.policy == LRU {
		s.uses++
		item.Value = s.uses
	} else {
		item.Value = s.scale.Factor.Of(item.Popularity(now))
	}
}

// Add takes an item that has been evaluated, and is not cached.
func (s *Queue) Add(item Item) {
	slot := int32(len(s.items))
	if last := len(s.free) - 1; last >= 0 {
		slot, s.free = s.free[last], s.free[:last]
		s.items[slot] = item
	} else {
		s.items = append(s.items, item)
	}
	if s.slots.Add(item.Key, slot+1); s.policy == LRU {
		s.uses = max(s.uses, item.Value)
	}
	s.order.Set(int(slot), s.score(&item))
}

// Remove forgets a segment, if it is cached.
func (s *Queue) Remove(key can.Key) {
	if slot := s.slots.Get(key) - 1; slot >= 0 {
		s.slots.Delete(key)
		s.items[slot], s.free = Item{}, append(s.free, slot)
		s.order.Remove(int(slot))
	}
}

// Use notes that a segment was read.
func (s *Queue) Use(key can.Key) {
	if s.policy != LRU {
		return
	}
	if slot := s.slots.Get(key) - 1; slot >= 0 {
		s.revalue(slot, 0)
	}
}

// Hear takes a segment's statistics from its index.
func (s *Queue) Hear(key can.Key, stats utility.Stats, now time.Duration) {
	if slot := s.slots.Get(key) - 1; slot >= 0 && stats.Requests > 0 {
		s.items[slot].Stats = stats
		if s.policy != LRU {
			s.revalue(slot, now)
		}
	}
}

func (s *Queue) revalue(slot int32, now time.Duration) {
	s.Evaluate(&s.items[slot], now)
	s.order.Set(int(slot), s.score(&s.items[slot]))
}

// Rescale takes new bounds, which change every utility.
func (s *Queue) Rescale(scale utility.Scale) {
	if s.scale = scale; s.policy != Utility {
		return
	}
	for slot := range s.items {
		if item := &s.items[slot]; *item != (Item{}) {
			s.order.Set(slot, s.score(item))
		}
	}
}

// Victim is the item to evict for a newcomer. There is none if, by utility, the newcomer is itself worth least.
func (s *Queue) Victim(newcomer *Item, now time.Duration) (Item, bool) {
	slot := s.order.Highest(float64(now) / 1e9)
	if slot == rank.None || s.policy == Utility && s.score(newcomer).Floor >= s.order.Score(slot).Floor {
		return Item{}, false
	}
	return s.items[slot], true
}
