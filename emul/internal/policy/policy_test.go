package policy

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"testbed/units"
)

// toy is a cache of objects named by letters. A capital has size 4, and the others 1.
type toy struct {
	policy         Policy
	capacity, used units.Bytes
	held           map[Key]*Entry
}

func newToy(name string, capacity units.Bytes) *toy {
	return &toy{policy: New(name, capacity), capacity: capacity, held: map[Key]*Entry{}}
}

// play returns the letters that the requests evict, in order.
func (c *toy) play(requests string) string {
	var evicted strings.Builder
	for _, letter := range requests {
		e := &Entry{Key: Key{Object: int(letter)}, Size: 1}
		if letter < 'a' {
			e.Size = 4
		}
		if held := c.held[e.Key]; held != nil {
			c.policy.Use(held, false)
			continue
		}
		for c.used += e.Size; c.used > c.capacity; {
			victim := c.policy.Evict()
			delete(c.held, victim.Key)
			c.used -= victim.Size
			evicted.WriteRune(rune(victim.Key.Object))
		}
		c.held[e.Key] = e
		c.policy.Add(e)
	}
	return evicted.String()
}

func TestWorkedExamples(t *testing.T) {
	for _, c := range []struct {
		policy            string
		capacity          units.Bytes
		requests, evicted string
		why               string
	}{
		{"lru", 3, "abcadef", "bca", "a was used again"},
		{"lfu", 3, "aabbcdec", "cde", "newcomers have the fewest references"},
		{"lfu", 3, "abccbade", "cd", "a tie goes against the least recently used"},
		{"gdsf", 6, "aBBBcd", "B", "three references over four bytes are less than one over one"},
		{"gdsf", 2, "aaabcde", "bca", "each eviction ages a, until newcomers draw level"},
		{"s3fifo", 3, "aabcdefg", "bcde", "a scan passes through the small queue"},
		{"s3fifo", 3, "abcdaefgh", "abcdef", "a returns by its ghost, straight to the main queue"},
		{"s3fifo", 2, "aabbcbbd", "ac", "the main queue evicts when the small one is empty"},
	} {
		if got := newToy(c.policy, c.capacity).play(c.requests); got != c.evicted {
			t.Errorf("%s on %s evicts %s; want %s, since %s", c.policy, c.requests, got, c.evicted, c.why)
		}
	}
}

func TestARestoredPolicyGoesOnAlike(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name, requests := rapid.SampledFrom(Names).Draw(t, "policy"), rapid.StringMatching(`[a-lA-C]{40,80}`)
		original, restored := newToy(name, 11), newToy(name, 11)
		original.play(requests.Draw(t, "before"))
		for _, e := range restored.policy.Restore(original.policy.Save()) {
			restored.held[e.Key], restored.used = e, restored.used+e.Size
		}
		after := requests.Draw(t, "after")
		if got, want := restored.play(after), original.play(after); got != want {
			t.Fatalf("evicts %s, and the original %s", got, want)
		}
	})
}
