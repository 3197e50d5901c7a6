package store

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"testbed/agents"
	"testbed/agents/policy"
	"testbed/netns/topo"
	"testbed/units"
)

const objectSize = 30

// upstream answers at once, and notes what it was asked for. It loses the bytes from cutAt on, if that is set.
type upstream struct {
	asked []string
	sent  units.Bytes
	cutAt units.Bytes
}

type fetched struct {
	fakeStream
	object agents.Object
}

func (f *fetched) Object() agents.Object { return f.object }

func (u *upstream) Fetch(_ topo.NodeID, req agents.Request) agents.Stream {
	u.asked = append(u.asked, fmt.Sprintf("%c%d-%d", 'a'+req.Object.ID, req.Span.Start, req.Span.End))
	u.sent += req.Span.Len()
	s := &fetched{fakeStream{span: req.Span, position: req.Span.End, done: true}, req.Object}
	if u.cutAt > 0 {
		s.position = min(s.position, u.cutAt)
	}
	return s
}

// response refuses bytes that the store or the stream does not have.
type response struct {
	agents.Response
	store  *Store
	object int
	rest   agents.Span
	gone   bool
}

var errCut = errors.New("cut short")

func (w *response) Rest() agents.Span { return w.rest }

func (w *response) Send(end units.Bytes) error {
	if w.gone {
		return agents.ErrReceiverGone
	}
	if w.store.Gap(w.object, agents.Span{Start: w.rest.Start, End: end}).Len() > 0 {
		panic("sent what is not held")
	}
	w.rest.Start = end
	return nil
}

func (w *response) Forward(s agents.Stream) error {
	if s.Object().ID != w.object || s.Span().Start > w.rest.Start {
		panic("forwarded the wrong stream")
	}
	w.rest.Start = min(s.Position(), w.rest.End)
	if s.Position() < s.Span().End {
		return errCut
	}
	return nil
}

// request reads "a0-10" as the first ten bytes of object 0. A + in front continues a viewing.
func request(c *Cache, text string) (agents.Request, *response) {
	var req agents.Request
	var name rune
	text, req.Continues = strings.CutPrefix(text, "+")
	if _, err := fmt.Sscanf(text, "%c%d-%d", &name, &req.Span.Start, &req.Span.End); err != nil {
		panic(err)
	}
	req.Object = agents.Object{ID: int(name - 'a'), Size: objectSize}
	return req, &response{store: c.store, object: req.Object.ID, rest: req.Span}
}

func TestWhatACacheFetches(t *testing.T) {
	for _, c := range []struct {
		name, policy            string
		capacity, block, prefix units.Bytes
		requests, want          string
	}{
		{"only what is missing", "lru", 90, 10, 30, "a5-8 a12-15 a0-20 a0-20", "a5-8 a12-15 a0-5 a8-12 a15-20"},
		{"a block is evicted, not its object", "lru", 30, 10, 30, "a0-30 b0-10 a10-30 a0-10", "a0-30 b0-10 a0-10"},
		{"a hit saves a block", "lru", 20, 10, 30, "a0-10 b0-10 a0-1 c0-10 a0-10 b0-10", "a0-10 b0-10 c0-10 b0-10"},
		{"no room relays", "lru", 0, 10, 30, "a0-9 a0-9", "a0-9 a0-9"},
		{"what follows the prefix is relayed", "lru", 90, 10, 15, "a0-30 a0-30", "a0-30 a15-30"},
		{"a whole object at the first miss", "lru", 90, WholeObject, 30, "a10-15 a0-30", "a10-30 a0-10"},
		{"unless it cannot fit", "lru", 29, WholeObject, 30, "a10-15 a10-15", "a10-15 a10-15"},
		{"or went in mid-viewing", "lru", 30, WholeObject, 30, "a0-5 b0-5 +a5-9", "a0-30 b0-30 a5-9"},
		{"a block on its second viewing", "lru:admit=2", 90, 10, 30, "a0-4 +a4-12 a0-4 +a4-20 a0-20", "a0-4 a4-12 a0-4 a4-20"},
		{"a refused object is not fetched whole", "lru:admit=2", 90, WholeObject, 30, "a0-5 +a5-9 a0-5 a5-30",
			"a0-5 a5-9 a0-30"},
		{"a block too large for the small queue", "s3fifo", 90, 10, 30, "a0-5 a0-5", "a0-5 a0-5"},
		{"a viewing is one reference", "lfu", 20, 10, 30, "a0-10 b0-10 b0-1 a0-2 +a2-4 +a4-6 b0-1 c0-10 b0-10 a0-10",
			"a0-10 b0-10 c0-10 a0-10"},
	} {
		var u upstream
		cache := NewCache(&u, New(c.capacity), c.policy, c.block)
		for text := range strings.FieldsSeq(c.requests) {
			req, w := request(cache, text)
			if err := cache.ServePrefix(req, w, 0, c.prefix); err != nil || w.rest.Len() > 0 {
				t.Errorf("%s: %s left %v: %v", c.name, text, w.rest, err)
			}
		}
		if got := strings.Join(u.asked, " "); got != c.want {
			t.Errorf("%s: fetched %s, want %s", c.name, got, c.want)
		}
	}
}

func TestAMissInMidObjectFetchesItOnce(t *testing.T) {
	for _, name := range []string{"lru", "fifo", "lfu", "gdsf", "sieve", "arc"} {
		var u upstream
		// The first gap fits beside the others, which have been used again. The second gap needs a victim.
		cache := NewCache(&u, New(2*objectSize+20), name, WholeObject)
		for text := range strings.FieldsSeq("a0-30 b0-30 a0-30 b0-30 c10-15 c0-30") {
			req, w := request(cache, text)
			if err := cache.Serve(req, w, 0); err != nil {
				t.Fatal(err)
			}
		}
		if got := strings.Join(u.asked, " "); got != "a0-30 b0-30 c10-30 c0-10" {
			t.Errorf("%s fetched %s", name, got)
		}
	}
}

func TestAResponseGoesOnAfterAFailedFetchButNotWithoutItsReceiver(t *testing.T) {
	u := upstream{cutAt: 12}
	cache := NewCache(&u, New(90), "lru", 10)
	req, w := request(cache, "a0-30")
	if err := cache.Serve(req, w, 0); !errors.Is(err, errCut) || cache.store.Held(0, req.Span) != 12 {
		t.Fatalf("%v, with %d bytes held", err, cache.store.Held(0, req.Span))
	}
	u.cutAt = 0
	if err := cache.Serve(req, w, 0); err != nil || !slices.Equal(u.asked, []string{"a0-30", "a12-30"}) {
		t.Errorf("%v, after %v", err, u.asked)
	}
	req, w = request(cache, "a0-30")
	w.gone = true
	if err := cache.Serve(req, w, 0); !errors.Is(err, agents.ErrReceiverGone) {
		t.Error(err)
	}
}

func TestARestoredCacheGoesOnAsTheOriginalWithinItsCapacity(t *testing.T) {
	const capacity = 90
	for _, p := range policy.Policies() {
		name := p.Name
		random := rand.New(rand.NewPCG(1, 2))
		var straight, resumed upstream
		a, b := NewCache(&straight, New(capacity), name, 8), NewCache(&resumed, New(capacity), name, 8)
		for i := range 1000 {
			if i%100 == 99 {
				next := NewCache(&resumed, New(capacity), name, 8)
				next.store.Restore(b.store.Save())
				next.Restore(b.Save())
				b = next
			}
			start := random.IntN(objectSize)
			text := fmt.Sprintf("%c%d-%d", 'a'+random.IntN(5), start, start+1+random.IntN(objectSize-start))
			for _, cache := range []*Cache{a, b} {
				req, w := request(cache, text)
				if err := cache.Serve(req, w, 0); err != nil || w.rest.Len() > 0 || cache.store.Used() > capacity {
					t.Fatalf("%s: %s left %v, with %d held: %v", name, text, w.rest, cache.store.Used(), err)
				}
			}
		}
		if !slices.Equal(straight.asked, resumed.asked) {
			t.Errorf("%s: fetched %d bytes, and %d with warm starts", name, straight.sent, resumed.sent)
		}
	}
}

func TestForgeriesMergeAndSplit(t *testing.T) {
	first := Forgeries{{Start: 0, End: 4}}
	merged := first.Merge(Forgeries{{Start: 2, End: 6}, {Start: 8, End: 20}}, agents.Span{Start: 4, End: 10})
	if !slices.Equal(merged, Forgeries{{Start: 0, End: 6}, {Start: 8, End: 10}}) || first[0].End != 4 {
		t.Fatalf("%v, from %v", merged, first)
	}
	var got string
	for _, p := range merged.Split(nil, agents.Span{Start: 5, End: 12}) {
		got += strings.Repeat(map[bool]string{true: "x", false: "."}[p.Forged], int(p.Len()))
	}
	if got != "x..xx.." {
		t.Errorf("bytes 5 to 12 are %s", got)
	}
}
