package policy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"testbed/units"
)

// plain is FIFO, LRU and SIEVE on a slice, oldest first. It shares no code with the policies.
func plain(name string, capacity units.Bytes, requests string) (hits []bool) {
	var held []rune
	visited, hand := map[rune]bool{}, 0
	for _, letter := range requests {
		at := slices.Index(held, letter)
		hits = append(hits, at >= 0)
		switch {
		case at >= 0 && name == "lru":
			held = append(slices.Delete(held, at, at+1), letter)
		case at >= 0:
			visited[letter] = name == "sieve"
		case sizeOf(letter) <= capacity:
			for capacity < sizeOfAll(held)+sizeOf(letter) {
				for ; visited[held[hand]]; hand = (hand + 1) % len(held) {
					visited[held[hand]] = false
				}
				held = slices.Delete(held, hand, hand+1)
				if hand == len(held) {
					hand = 0
				}
			}
			held = append(held, letter)
		}
	}
	return hits
}

func sizeOfAll(letters []rune) (total units.Bytes) {
	for _, letter := range letters {
		total += sizeOf(letter)
	}
	return total
}

// pagedARC is Figure 4 of the paper, case by case, for pages of one size. Each list is oldest first.
func pagedARC(c int, requests string) (hits []bool) {
	var t1, t2, b1, b2 string
	var p float64
	replace := func(inB2 bool) {
		if n := float64(len(t1)); n > 0 && (n > p || inB2 && n == p) {
			t1, b1 = t1[1:], b1+t1[:1]
		} else {
			t2, b2 = t2[1:], b2+t2[:1]
		}
	}
	for _, x := range strings.Split(requests, "") {
		without := func(list string) string { return strings.Replace(list, x, "", 1) }
		hits = append(hits, strings.Contains(t1+t2, x))
		switch total := len(t1 + t2 + b1 + b2); {
		case strings.Contains(t1+t2, x):
			t1, t2 = without(t1), without(t2)+x
		case strings.Contains(b1, x):
			p = min(p+max(float64(len(b2))/float64(len(b1)), 1), float64(c))
			replace(false)
			b1, t2 = without(b1), t2+x
		case strings.Contains(b2, x):
			p = max(p-max(float64(len(b1))/float64(len(b2)), 1), 0)
			replace(true)
			b2, t2 = without(b2), t2+x
		case len(t1) == c:
			t1 = t1[1:] + x
		default:
			if len(t1+b1) == c {
				b1 = b1[1:]
			} else if total == 2*c {
				b2 = b2[1:]
			}
			if total >= c {
				replace(false)
			}
			t1 += x
		}
	}
	return hits
}

func hitsOf(c *cache, requests string) (hits []bool) {
	for _, letter := range requests {
		hits = append(hits, c.request(letter, false))
	}
	return hits
}

func TestPoliciesEqualPlainImplementations(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		capacity := rapid.IntRange(1, 14).Draw(t, "capacity")
		requests := rapid.StringMatching(`[a-pA-D]{200,300}`).Draw(t, "requests")
		for _, name := range []string{"fifo", "lru", "sieve"} {
			size := units.Bytes(capacity)
			if !slices.Equal(hitsOf(newCache(t, name, size), requests), plain(name, size, requests)) {
				t.Fatalf("%s differs", name)
			}
		}
		requests = strings.ToLower(requests)
		if !slices.Equal(hitsOf(newCache(t, "arc", units.Bytes(capacity)), requests), pagedARC(capacity, requests)) {
			t.Fatal("arc differs")
		}
	})
}

// step is some requests, and the lists after them: each oldest first, with bars between them.
type step struct{ requests, lists, why string }

func follow(t *testing.T, c *cache, transcript []step) {
	t.Helper()
	for _, s := range transcript {
		hitsOf(c, s.requests)
		state, lists := c.Save(), make([]string, 4)
		for _, e := range state.Entries {
			lists[e.Queue] += string(rune(e.Key.Object))
		}
		got := strings.Join(lists, "|")
		for _, number := range state.Numbers {
			got += fmt.Sprint(" p=", number)
		}
		if got != s.lists {
			t.Fatalf("after %s the lists are %s; want %s, since %s", s.requests, got, s.lists, s.why)
		}
	}
}

// The lists are T1, T2, B1 and B2, and the cases are those of Figure 4.
func TestARCFollowsItsPaper(t *testing.T) {
	follow(t, newCache(t, "arc", 3), []step{
		{"abac", "bc|a|| p=0", "case I moves a hit to T2"},
		{"d", "cd|a|b| p=0", "T1 is over its target"},
		{"b", "d|ab|c| p=1", "case II raises the target"},
		{"e", "de|b|c|a p=1", "T1 was at its target, so T2 gives way"},
		{"f", "ef|b|d|a p=1", "case IV A: T1 and B1 have three pages, so a ghost goes"},
		{"d", "ef|d||ab p=2", "case II again"},
		{"g", "efg|||abd p=2", "case IV B"},
		{"a", "fg|a|e|bd p=1", "case III lowers the target"},
		{"e", "fg|e||bda p=3", "the step is two, as B2 is twice as long as B1"},
		{"b", "g|eb|f|da p=2", "at its target, T1 gives way to a ghost of B2"},
		{"h", "gh|b|f|ae p=2", "case IV B: the lists have six pages, so a ghost of B2 goes"},
	})
	follow(t, newCache(t, "arc", 3), []step{{"abcd", "bcd||| p=0", "case IV A: a full T1 leaves no ghost"}})
}

// The lists are the small queue of 2, the main one of 18, and the ghosts.
func TestS3FIFOFollowsItsPaper(t *testing.T) {
	const dToT = "defghijklmnopqrst"
	follow(t, newCache(t, "s3fifo", 20), []step{
		{"abc" + dToT, "abc" + dToT + "|||", "all newcomers enter the small queue"},
		{"aabu", "c" + dToT + "u|a|b|", "two uses promote, and one does not"},
		{"b", dToT + "u|ab|c|", "a ghost returns to the main queue"},
		{dToT + dToT + "v", "v|ab" + dToT + "|cu|", "the small queue is emptied up to its first victim"},
		{"aw", "vw|" + dToT + "a|cu|", "the main queue is too long; one use earns another round, and b leaves no ghost"},
		{"b", "wb|" + dToT + "a|cuv|", "so b is a newcomer"},
		{"AA", "wb|" + dToT + "a|cuv|", "what would fill the small queue is refused"},
		{"αβγδεζηθικλμνξοπ", "οπ|" + dToT + "a|uvwbαβγδεζηθικλμνξ|", "the ghosts are no more than the main queue holds"},
	})
}
