package advise

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"testbed/internal/progress"
	"testbed/units"
)

const (
	lru = "lru"
	// optimal names the offline bound among the curves.
	optimal = "optimal"

	// sampleSize is the references in a sample. One is taken only if that is at most mostSampled of the log's.
	sampleSize  = 200_000
	mostSampled = 0.2
	// A sample stands for a size that holds fewestRequests, and once scaled fewestBlocks, since single evictions sway
	// a smaller cache. Its LRU must also be within sampleTolerance of the whole log's.
	fewestRequests  = 200
	fewestBlocks    = 100
	sampleTolerance = 0.004
)

// model works out the points of curves for a demand.
type model struct {
	*demand
	histories []*history
	// firsts is the bytes that each cache is asked for the first time, which an infinite one fetches too.
	firsts tally
	// footprint and halfway are the greatest of the histories'.
	footprint, halfway units.Bytes
	// sample is nil unless the log is huge.
	sample *sample
}

// sample is all references to a share of the blocks, for caches of that share of the size
// (spatial sampling, by Waldspurger and others, 2015 and 2017).
type sample struct {
	streams [][]reference
	firsts  tally
	// share is of the distinct bytes, and worst the greatest error that was measured at a size for which it stands.
	share, worst float64
	// smallest is the least size for which it may stand.
	smallest units.Bytes
}

// choice is the blocks of a sample.
type choice struct {
	rate float64
	// blocks lists the chosen ones of each object, as far as it has been asked for.
	blocks map[int32][]int32
}

// has takes an even part of neighbours, which are alike, by steps of the golden ratio and the root of two.
func (c choice) has(object, block int32) bool {
	return float64(uint32(object)*2654435769+uint32(block)*1779033703) < c.rate*(1<<32)
}

// closeUp moves a chosen block's bytes to where they would lie without the others, so that a request is still one span.
func (c choice) closeUp(r reference, size units.Bytes) reference {
	blocks, next := c.blocks[r.object], int32(0)
	if len(blocks) > 0 {
		next = blocks[len(blocks)-1] + 1
	}
	for ; next <= r.block; next++ {
		if c.has(r.object, next) {
			blocks = append(blocks, next)
			c.blocks[r.object] = blocks
		}
	}
	place, _ := slices.BinarySearch(blocks, r.block)
	removed := units.Bytes(int(r.block)-place) * size
	r.Start, r.End = r.Start-removed, r.End-removed
	return r
}

// newModel samples about so many references, if the log is huge.
func newModel(d *demand, references int) *model {
	m := &model{demand: d, firsts: make(tally, len(d.asked))}
	count := 0
	for _, refs := range d.streams {
		count += len(refs)
	}
	rate, s := float64(references)/float64(count), &sample{firsts: make(tally, len(d.asked))}
	chosen := choice{rate: rate, blocks: map[int32][]int32{}}
	var largestBlock, requests units.Bytes
	for _, refs := range d.streams {
		var kept []reference
		first := false
		h := d.trail(refs, func(r *reference, fresh units.Bytes) {
			m.firsts[r.interval] += fresh
			largestBlock = max(largestBlock, min(d.block, d.sizes[r.object]))
			if r.first {
				first = true
				requests++
			}
			if rate <= mostSampled && chosen.has(r.object, r.block) {
				s.firsts[r.interval] += fresh
				kept = append(kept, chosen.closeUp(*r, d.block))
				kept[len(kept)-1].first, first = first, false
			}
		})
		m.histories = append(m.histories, h)
		if len(kept) > 0 {
			s.streams = append(s.streams, kept)
		}
		m.footprint, m.halfway = max(m.footprint, h.footprint), max(m.halfway, h.halfway)
	}
	if sampled := s.firsts.total(); sampled > 0 {
		s.share = float64(sampled) / float64(m.firsts.total())
		meanRequest := d.asked.total() / requests
		s.smallest = max(fewestRequests*meanRequest, units.Bytes(fewestBlocks*float64(largestBlock)/s.share))
		m.sample = s
	}
	return m
}

// point sums up what the origin sends.
func (m *model) point(policy string, size units.Bytes, missed tally) Point {
	p := Point{
		Policy: policy, CacheBytes: size, TotalCacheBytes: m.proxies.total(size),
		OriginBytes: missed.measured(), Filled: size < m.footprint,
	}
	p.ByteHitRatio = float64(m.asked.measured()-p.OriginBytes) / float64(m.asked.measured())
	p.FirstRequestShare = float64(m.firsts.measured()) / float64(max(p.OriginBytes, 1))
	sorted := slices.Sorted(slices.Values(missed[1:]))
	p.OriginP95 = units.RateOf(sorted[(95*len(sorted)+99)/100-1], m.interval)
	p.OriginPeak = units.RateOf(sorted[len(sorted)-1], m.interval)
	return p
}

// span is the time for which the measured viewings play.
func (m *model) span() time.Duration { return time.Duration(len(m.asked)-1) * m.interval }

// fromHistories takes each tree of proxies for one cache with all its storage, which can do whatever the tree can.
func (m *model) fromHistories(policy string, size units.Bytes, add func(*history, tally, units.Bytes)) Point {
	missed := slices.Clone(m.firsts)
	for _, h := range m.histories {
		var capacity units.Bytes
		for _, p := range m.proxies.tree(h.refs[0].proxy) {
			capacity += p.capacity(size)
		}
		add(h, missed, capacity)
	}
	return m.point(policy, size, missed)
}

// exact replays every reference.
func (m *model) exact(policy string, size units.Bytes) (Point, error) {
	missed, err := m.replay(m.streams, policy, size, 1)
	if err != nil {
		return Point{}, err
	}
	return m.point(policy, size, missed), nil
}

// estimate replays the sample. The first requests are known exactly, so only the other misses are scaled up.
func (m *model) estimate(policy string, size units.Bytes) (Point, error) {
	s := m.sample
	missed, err := m.replay(s.streams, policy, size, s.share)
	if err != nil {
		return Point{}, err
	}
	for i := range missed {
		missed[i] = max(m.firsts[i]+units.Bytes(float64(missed[i]-s.firsts[i])/s.share), 0)
	}
	p := m.point(policy, size, missed)
	p.Estimated = true
	return p, nil
}

// groundwork is what is known of a size before its policies are replayed.
type groundwork struct {
	optimal, lru Point
	// sampled is set if the sample stands for the size. It is then off by so much for LRU.
	sampled bool
	off     float64
}

func (m *model) groundwork(size units.Bytes) (g groundwork, err error) {
	g.optimal = m.fromHistories(optimal, size, (*history).addOptimal)
	if m.sample == nil || size < m.sample.smallest {
		return g, nil
	}
	if !m.proxies.tiered() {
		g.lru = m.fromHistories(lru, size, (*history).addLRU)
		g.lru.Estimated = true
	} else if g.lru, err = m.exact(lru, size); err != nil {
		return g, err
	}
	sampled, err := m.estimate(lru, size)
	g.off = math.Abs(sampled.ByteHitRatio - g.lru.ByteHitRatio)
	g.sampled = g.off <= sampleTolerance
	return g, err
}

// points gives each policy and the optimum at each size.
func (m *model) points(ctx context.Context, policies []string, sizes []units.Bytes) ([]Point, error) {
	grounds := make([]groundwork, len(sizes))
	err := inParallel(ctx, "finding the optimum", len(sizes), func(i int) (err error) {
		grounds[i], err = m.groundwork(sizes[i])
		return err
	})
	points := make([]Point, len(sizes)*len(policies))
	err = cmp.Or(err, inParallel(ctx, "trying the policies", len(points), func(i int) (err error) {
		policy, size, g := policies[i%len(policies)], sizes[i/len(policies)], &grounds[i/len(policies)]
		switch {
		case !g.sampled:
			points[i], err = m.exact(policy, size)
		case policy == lru:
			points[i] = g.lru
		default:
			points[i], err = m.estimate(policy, size)
		}
		if points[i].Estimated && points[i].OriginBytes < g.optimal.OriginBytes {
			// The truth is no higher, so the bound is the better estimate.
			points[i] = g.optimal
			points[i].Policy, points[i].Estimated = policy, true
		}
		return err
	}))
	for _, g := range grounds {
		points = append(points, g.optimal)
		if g.sampled {
			m.sample.worst = max(m.sample.worst, g.off)
		}
	}
	return points, err
}

func inParallel(ctx context.Context, name string, count int, work func(int) error) error {
	stage := progress.Begin(ctx, name)
	defer stage.End()
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	var done atomic.Int64
	for i := range count {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			defer func() { stage.Set(done.Add(1), int64(count)) }()
			return work(i)
		})
	}
	return group.Wait()
}

// roundSizes is the default sizes: round ones, up to the first that holds the footprint.
func roundSizes(footprint units.Bytes) (sizes []units.Bytes) {
	const count = 15
	for power := units.Bytes(10); power < 1e17; power *= 10 {
		for _, tenths := range []units.Bytes{10, 15, 20, 30, 50, 70} {
			sizes = append(sizes, power/10*tenths)
		}
	}
	last, _ := slices.BinarySearch(sizes[:len(sizes)-1], footprint)
	return sizes[max(last+1-count, 0) : last+1]
}
