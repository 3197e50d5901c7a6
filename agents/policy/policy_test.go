package policy_test

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"testbed/agents/policy"
	"testbed/internal/cache/index"
	"testbed/internal/codec"
	"testbed/units"
)

// sizeOf makes a capital four times as large as a small letter.
func sizeOf(letter rune) units.Bytes {
	if letter < 'a' {
		return 4
	}
	return 1
}

// cache holds whole objects that are named by letters.
type cache struct {
	*index.Index
	capacity, used units.Bytes
	evicted        string
}

func newCache(t interface{ Fatal(...any) }, spec string, capacity units.Bytes) *cache {
	x, err := index.New(spec, capacity)
	if err != nil {
		t.Fatal(err)
	}
	return &cache{Index: x, capacity: capacity}
}

func (c *cache) request(letter rune, again bool) (hit bool) {
	key, size := policy.Key{Object: int(letter)}, sizeOf(letter)
	if c.Use(key, again) {
		return true
	}
	if size > c.capacity || !c.Admit(key, size, again) {
		return false
	}
	for c.used+size > c.capacity {
		victim, _ := c.Evict()
		c.used -= sizeOf(rune(victim.Object))
		c.evicted += string(rune(victim.Object))
	}
	c.Hold(key, size)
	c.used += size
	return false
}

// play returns the letters that some requests evict, in order.
func play(c *cache, requests string) string {
	c.evicted = ""
	hitsOf(c, requests)
	return c.evicted
}

func TestWorkedExamples(t *testing.T) {
	for _, c := range []struct {
		policy            string
		capacity          units.Bytes
		requests, evicted string
		why               string
	}{
		{"lru", 3, "abcadef", "bca", "a was used again"},
		{"fifo", 3, "abcadef", "abc", "use does not count"},
		{"sieve", 3, "abcadefg", "bcde", "the hand has passed a, and newcomers keep it busy"},
		{"lfu", 3, "aabbcdec", "cde", "newcomers have the fewest references"},
		{"lfu", 3, "abccbade", "cd", "a tie goes against the least recently used"},
		{"gdsf", 6, "aBBBcd", "B", "three references over four bytes are less than one over one"},
		{"gdsf", 2, "aaabcde", "bca", "each eviction ages a, until newcomers draw level"},
		{"lru:admit=2", 2, "aabbcdefc", "a", "only c of the newcomers is asked for twice"},
		{"lru:admit=2", 1, "aabba", "a", "an evicted block starts counting again"},
		{"fifo:admit=3", 1, "aaabbccc", "a", "b is one request short"},
	} {
		if got := play(newCache(t, c.policy, c.capacity), c.requests); got != c.evicted {
			t.Errorf("%s on %s evicts %s; want %s, since %s", c.policy, c.requests, got, c.evicted, c.why)
		}
	}
}

func TestAViewingIsOneRequestForAdmission(t *testing.T) {
	c := newCache(t, "lru:admit=2", 100)
	var hits []bool
	for range 3 {
		hits = append(hits, c.request('a', false), c.request('a', true))
	}
	if want := []bool{false, false, false, true, true, true}; !slices.Equal(hits, want) {
		t.Errorf("hits %v, want %v", hits, want)
	}
}

func TestARestoredCacheGoesOnAlike(t *testing.T) {
	requests := rapid.StringMatching(`[a-zA-H]{100,200}`)
	for _, p := range policy.Policies() {
		rapid.Check(t, func(t *rapid.T) {
			spec := p.Name + rapid.SampledFrom([]string{"", ":admit=2"}).Draw(t, "parameter")
			capacity := units.Bytes(rapid.IntRange(4, 55).Draw(t, "capacity"))
			original, restored := newCache(t, spec, capacity), newCache(t, spec, capacity)
			play(original, requests.Draw(t, "before"))
			var state index.State
			encoded, err := codec.Encode(original.Save())
			if err != nil || codec.Decode(encoded, &state) != nil {
				t.Fatal("the state does not survive encoding", err)
			}
			restored.Restore(state)
			restored.used = original.used
			after := requests.Draw(t, "after")
			if got, want := play(restored, after), play(original, after); got != want {
				t.Fatalf("%s evicts %s, and the original %s", spec, got, want)
			}
		})
	}
}

func TestBadSpecsAreRefused(t *testing.T) {
	for spec, want := range map[string]string{
		"": "choose from lru", "mru:admit=2": "choose from lru", "lru:": "lru:admit=2", "arc:2": "arc:admit=2",
		"lru:admit=0": "from 1", "lru:admit=two": "whole number", "lru:admit=2,admit=3": "one parameter",
	} {
		if err := index.Check(spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", spec, err, want)
		}
	}
}
