// Package disjoint keeps numbered items in sets that can be joined.
package disjoint

// Sets holds each item's parent.
type Sets []int32

// New puts each of n items in a set of its own.
func New(n int) Sets {
	s := make(Sets, n)
	for i := range s {
		s[i] = int32(i)
	}
	return s
}

// Leader is the lowest item of an item's set.
func (s Sets) Leader(item int) int {
	for int(s[item]) != item {
		s[item] = s[s[item]]
		item = int(s[item])
	}
	return item
}

// Join makes one set of those of two items.
func (s Sets) Join(a, b int) {
	a, b = s.Leader(a), s.Leader(b)
	s[max(a, b)] = int32(min(a, b))
}
