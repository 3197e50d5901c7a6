package advise

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"testbed/agents"
	"testbed/agents/policy"
	"testbed/emul"
	"testbed/internal/testenv"
	"testbed/traces"
	"testbed/units"
)

// newestFirst is a policy of an outside program's.
type newestFirst []*policy.Entry

func (p *newestFirst) Add(e *policy.Entry)   { *p = append(*p, e) }
func (*newestFirst) Use(*policy.Entry, bool) {}

func (p *newestFirst) Evict() (victim *policy.Entry) {
	if last := len(*p) - 1; last >= 0 {
		victim, *p = (*p)[last], (*p)[:last]
	}
	return victim
}

func init() {
	policy.Register(policy.Policy{Name: "lifo", New: func(units.Bytes) policy.Evictor { return new(newestFirst) }})
}

func generate(viewings, objects int, partial units.Share, segment time.Duration) *traces.Trace {
	return testenv.Must(traces.Generate(traces.Workload{
		Seed: 1, Viewings: viewings, Duration: time.Hour, Clients: 40, Objects: objects, Zipf: 0.8,
		Bitrates: []units.Rate{units.Mbit, 3 * units.Mbit},
		Lengths:  []traces.LengthRange{{Min: 8 * time.Second, Max: time.Minute}},
		Partial:  partial, PartialLength: 0.3, SegmentDuration: segment,
	}))
}

// seeking has viewings that jump about in their files.
func seeking() *traces.Trace {
	t, random := generate(150, 20, 0, 0), rand.New(rand.NewPCG(1, 2))
	for i := range t.Viewings {
		v := &t.Viewings[i]
		whole := v.Parts[0]
		v.Parts = nil
		for range 1 + random.IntN(4) {
			part := whole
			part.Offset = units.Bytes(random.Int64N(int64(whole.Bytes)))
			part.Bytes = 1 + units.Bytes(random.Int64N(int64(whole.Bytes-part.Offset)))/2
			v.Parts = append(v.Parts, part)
		}
	}
	return t
}

func shares(list ...units.Share) (sizes []units.Quota) {
	for _, share := range list {
		sizes = append(sizes, units.Quota{Share: share})
	}
	return sizes
}

func mustAdvise(t *testing.T, o Options) *Advice {
	t.Helper()
	a, err := New(t.Context(), o, emul.Observer{})
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func TestEveryPointIsTheSimulators(t *testing.T) {
	hls, partial := generate(100, 10, 0.5, 4*time.Second), generate(150, 20, 0.7, 0)
	live := generate(100, 3, 0.5, 4*time.Second)
	for i := range live.Titles {
		live.Titles[i].Live, live.Titles[i].Began = true, time.Duration(i)*20*time.Minute
	}
	for name, s := range map[string]emul.Scenario{
		"whole files":              {Workload: generate(150, 20, 0, 0)},
		"partial":                  {Workload: partial},
		"seeking":                  {Workload: seeking()},
		"seeking, small buffer":    {Workload: seeking(), MaxBuffer: 6 * time.Second},
		"whole objects":            {Workload: seeking(), Segment: emul.WholeObjects, MaxBuffer: 20 * time.Second},
		"whole objects, warm":      {Workload: partial, Segment: emul.WholeObjects, Warmup: 40 * time.Minute},
		"HLS":                      {Workload: hls},
		"adaptive":                 {Workload: hls, ABR: "buffer", MaxBuffer: 20 * time.Second},
		"live":                     {Workload: live},
		"three proxies":            {Workload: partial, Topology: "isp:proxies=3"},
		"a shield":                 {Workload: seeking(), Topology: "cdn:edges=3"},
		"a shield of its own size": {Workload: hls, Topology: "cdn:shield_cache=30%"},
		"a shield, whole objects":  {Workload: partial, Topology: "cdn:edges=2", Segment: emul.WholeObjects},
		"a window": {
			Workload: partial, From: 20 * time.Minute, For: 30 * time.Minute, Warmup: 5 * time.Minute,
		},
		"some clients": {Workload: partial, Clients: 15},
		"crashes":      {Workload: partial, ProxyUptime: 15 * time.Minute, ProxyDowntime: 10 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			a := mustAdvise(t, Options{Scenario: s, Sizes: shares(0.004, 0.08, 0.4)})
			if len(a.curve("lifo")) != 3 {
				t.Errorf("the registered policy is not among %v", a.policies)
			}
			for i, p := range a.Curves[:3*len(a.policies)] {
				if p.Policy == "lifo" && s.From > 0 {
					continue // A warm start does not carry all of its order.
				}
				s.Network, s.Policy, s.ProxyCache = "ideal", p.Policy, &units.Quota{Bytes: p.CacheBytes}
				want := testenv.Must(emul.Simulate(t.Context(), s, emul.Observer{}))
				if math.Abs(p.ByteHitRatio-want.ByteHitRatio) > 1e-9 || p.TotalCacheBytes != want.TotalCache {
					t.Errorf("%s with %v hits %.5f, and simulated %.5f",
						p.Policy, p.CacheBytes, p.ByteHitRatio, want.ByteHitRatio)
				}
				best := a.curve(optimal)[i%3]
				if p.OriginBytes < best.OriginBytes || best.OriginBytes < a.Infinite.OriginBytes {
					t.Errorf("%s with %v hits %.5f, the optimum %.5f and an infinite cache %.5f",
						p.Policy, p.CacheBytes, p.ByteHitRatio, best.ByteHitRatio, a.Infinite.ByteHitRatio)
				}
			}
		})
	}
}

// tiny makes requests for random spans of objects of these sizes, or for all of them.
func tiny(seed uint64, requests int, partial bool, sizes ...units.Bytes) *model {
	random := rand.New(rand.NewPCG(seed, 0))
	d := &demand{
		sizes: sizes, block: units.MiB, proxies: proxies{{parent: noParent}}, streams: [][]reference{nil},
		asked: tally{0, 0}, interval: time.Second,
	}
	for range requests {
		object := min(random.IntN(len(sizes)), random.IntN(len(sizes)))
		span := agents.Span{End: sizes[object]}
		if partial {
			span.Start = units.Bytes(random.Int64N(int64(span.End)))
			span.End -= units.Bytes(random.Int64N(int64(span.Len())))
		}
		d.streams[0] = append(d.streams[0], reference{Span: span, object: int32(object), interval: 1, first: true})
		d.asked[1] += span.Len()
	}
	return newModel(d, sampleSize)
}

func TestNoChoiceOfBytesBeatsTheOptimum(t *testing.T) {
	for seed := range uint64(40) {
		m, capacity := tiny(seed, 14, seed%2 == 0, 1, 3, 4), 1+int(seed%5)
		// Each of the eight bytes is a bit. After each request, try keeping every set of those at hand.
		fewest := map[int]int{0: 0}
		count := func(set int) int { return bits.OnesCount(uint(set)) }
		for _, r := range m.streams[0] {
			asked, next := (1<<r.Len()-1)<<(r.Start+[]units.Bytes{0, 1, 4}[r.object]), map[int]int{}
			for held, misses := range fewest {
				misses += count(asked &^ held)
				for kept := range 256 {
					if old, known := next[kept]; kept&^(held|asked) == 0 && count(kept) <= capacity &&
						(!known || misses < old) {
						next[kept] = misses
					}
				}
			}
			fewest = next
		}
		got := m.fromHistories(optimal, units.Bytes(capacity), (*history).addOptimal)
		if int(got.OriginBytes) != fewest[0] {
			t.Errorf("seed %d: the optimum misses %d bytes, and a full search %d", seed, got.OriginBytes, fewest[0])
		}
	}
}

func TestOptimumAndStackDistancesAreTheTextbooks(t *testing.T) {
	const size = 1000
	m := tiny(1, 5000, false, slices.Repeat([]units.Bytes{size}, 60)...)
	var pages []int32
	for _, r := range m.streams[0] {
		pages = append(pages, r.object)
	}
	for _, frames := range []int{1, 2, 7, 30, 60} {
		var recent, soonest []int32
		var lruMisses, minMisses units.Bytes
		for now, page := range pages {
			if !slices.Contains(recent, page) {
				lruMisses += size
			}
			recent = append(slices.DeleteFunc(recent, func(p int32) bool { return p == page }), page)
			recent = recent[max(len(recent)-frames, 0):]
			if !slices.Contains(soonest, page) {
				minMisses += size
				soonest = append(soonest, page)
			}
			if len(soonest) > frames {
				// A page that is never asked for again has the index -1, which is the highest without a sign.
				wait := func(p int32) uint { return uint(slices.Index(pages[now+1:], p)) }
				furthest := slices.MaxFunc(soonest, func(a, b int32) int { return cmp.Compare(wait(a), wait(b)) })
				soonest = slices.DeleteFunc(soonest, func(p int32) bool { return p == furthest })
			}
		}
		capacity := units.Bytes(frames * size)
		if got := m.fromHistories(lru, capacity, (*history).addLRU).OriginBytes; got != lruMisses {
			t.Errorf("with %d frames the stack distances miss %d bytes, and LRU %d", frames, got, lruMisses)
		}
		if got := m.fromHistories(optimal, capacity, (*history).addOptimal).OriginBytes; got != minMisses {
			t.Errorf("with %d frames the optimum misses %d bytes, and MIN %d", frames, got, minMisses)
		}
	}
}

func TestASampleIsNearTheTruth(t *testing.T) {
	s := emul.Scenario{Workload: generate(4000, 1000, 0.5, 0), Segment: emul.Segment(400 * units.KB)}
	d, _, err := record(t.Context(), s, emul.Observer{})
	if err != nil {
		t.Fatal(err)
	}
	m := newModel(d, len(d.streams[0])/6)
	estimated := map[string]int{}
	sizes := []units.Bytes{300 * units.MB, 2 * units.GB, 3 * units.GB}
	for _, p := range testenv.Must(m.points(t.Context(), []string{lru, "lfu", "s3fifo", "arc"}, sizes)) {
		if !p.Estimated {
			continue
		}
		estimated[p.CacheBytes.String()]++
		if want := testenv.Must(m.exact(p.Policy, p.CacheBytes)); math.Abs(p.ByteHitRatio-want.ByteHitRatio) > 0.005 {
			t.Errorf("%s with %v is estimated at %.4f, and hits %.4f",
				p.Policy, p.CacheBytes, p.ByteHitRatio, want.ByteHitRatio)
		}
	}
	if got := fmt.Sprint(estimated); got != "map[2 GB:4 3 GB:4]" ||
		m.sample.worst == 0 || m.sample.worst > sampleTolerance {
		t.Errorf("estimated %s, with an error of %v", got, m.sample.worst)
	}
}

func TestRatesAreThoseOfThePlaying(t *testing.T) {
	// One film plays for 200 minutes, and a second viewer joins it for a billing interval.
	film := traces.Part{Bytes: (8 * units.Mbit).Bytes(200 * time.Minute), Bitrate: 8 * units.Mbit}
	opening := film
	opening.Bytes /= 40
	trace := &traces.Trace{
		Clients: []string{"a", "b"}, Objects: []traces.Object{{Name: "film", Size: film.Bytes, Bitrate: film.Bitrate}},
		Viewings: []traces.Viewing{
			{Parts: []traces.Part{film}}, {Start: time.Hour, Client: 1, Parts: []traces.Part{opening}},
		},
	}
	a := mustAdvise(t, Options{Policies: []string{lru}, Sizes: shares(1), Scenario: emul.Scenario{Workload: trace}})
	cached := a.Curves[0]
	rates := []units.Rate{a.NoCache.OriginPeak / 2, a.NoCache.OriginP95, cached.OriginPeak, cached.OriginP95}
	for i, rate := range rates {
		if math.Abs(float64(rate-film.Bitrate)) > 0.01*float64(film.Bitrate) {
			t.Errorf("rate %d is %v", i, rate)
		}
	}
	if cached.Filled || cached.FirstRequestShare != 1 || a.NoCache.FirstRequestShare != 40.0/41 {
		t.Errorf("with no cache %+v, and with one %+v", a.NoCache, cached)
	}
}
