package advise

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"testbed/internal/progress"
	"testbed/internal/words"
	"testbed/units"
)

// The rules by which a cache is recommended.
const (
	byTarget = "target"
	byCost   = "cost"
	byKnee   = "knee"
)

const (
	// lruMargin is what another policy must gain to be preferred to LRU, which every real cache has.
	lruMargin = 0.005
	// Sizes are added below the recommended one until the next is within closeEnough of it, or there are mostAdded.
	closeEnough = 0.05
	mostAdded   = 8
	// Without a target, sizes are added only below the smallest, and down to leastShare of the footprint.
	leastShare = 0.0005

	month = 30 * 24 * time.Hour
)

// Prices are in any one currency.
type Prices struct {
	// Storage is for a GB for a month, Traffic for a GB from the origin,
	// and Transit for a Mbit/s of the origin's 95th percentile for a month.
	Storage, Traffic, Transit float64
}

// priced gives a point its cost, as if every month were like the log.
func (a *Advice) priced(p Point) Point {
	if prices := a.options.Prices; prices != (Prices{}) {
		p.MonthlyCost = new(prices.Storage*float64(p.TotalCacheBytes)/float64(units.GB) +
			prices.Traffic*float64(p.OriginBytes)/float64(units.GB)*float64(month)/float64(a.model.span()) +
			prices.Transit*float64(p.OriginP95)/float64(units.Mbit))
	}
	return p
}

// addSizes extends the curves.
func (a *Advice) addSizes(ctx context.Context, sizes ...units.Bytes) error {
	points, err := a.model.points(ctx, a.policies, sizes)
	for _, p := range points {
		a.Curves = append(a.Curves, a.priced(p))
	}
	a.sizes = slices.Sorted(slices.Values(append(a.sizes, sizes...)))
	names := a.curveNames()
	slices.SortFunc(a.Curves, func(p, q Point) int {
		return cmp.Or(slices.Index(names, p.Policy)-slices.Index(names, q.Policy),
			cmp.Compare(p.CacheBytes, q.CacheBytes))
	})
	return err
}

func (a *Advice) curveNames() []string { return append(slices.Clip(a.policies), optimal) }

// curve is a policy's points, by size. It is empty if the policy was not tried.
func (a *Advice) curve(policy string) []Point {
	i := slices.Index(a.curveNames(), policy)
	if i < 0 {
		return nil
	}
	return a.Curves[i*len(a.sizes) : (i+1)*len(a.sizes)]
}

// recommend chooses a point, and makes sure of it.
func (a *Advice) recommend(ctx context.Context) error {
	defer progress.Begin(ctx, "choosing").End()
	for added := 0; ctx.Err() == nil; {
		chosen, rule := a.choose()
		if size, worth := a.sizeBelow(chosen, rule); worth && added < mostAdded {
			added++
			if err := a.addSizes(ctx, size); err != nil {
				return err
			}
			continue
		}
		if chosen.Estimated {
			exact, err := a.model.exact(chosen.Policy, chosen.CacheBytes)
			if err != nil {
				return err
			}
			*chosen = a.priced(exact)
			// The truth may miss the target, or cost more than another point. A knee is too blunt for that to matter.
			if rule != byKnee {
				continue
			}
		}
		a.Recommendation = Recommendation{Point: *chosen, Rule: rule}
		if a.options.Target > 0 {
			a.Recommendation.TargetMet = new(a.meets(chosen))
		}
		a.Recommendation.Sentence = a.sentence()
		return nil
	}
	return ctx.Err()
}

func (a *Advice) meets(p *Point) bool {
	return a.options.Target == 0 || p.ByteHitRatio >= float64(a.options.Target)
}

// choose applies the rule. If no point meets the target, it takes the smallest cache that is about as good as any.
func (a *Advice) choose() (chosen *Point, rule string) {
	var all []*Point
	for i := range len(a.policies) * len(a.sizes) {
		all = append(all, &a.Curves[i])
	}
	all = append(all, &a.NoCache)
	candidates := slices.DeleteFunc(slices.Clone(all), func(p *Point) bool { return !a.meets(p) })
	bySize := func(p *Point) float64 { return float64(p.CacheBytes) }
	rule, loss := byTarget, bySize
	switch {
	case len(candidates) == 0:
		best := least(all, func(p *Point) float64 { return -p.ByteHitRatio })
		candidates = slices.DeleteFunc(all, func(p *Point) bool { return p.ByteHitRatio < best.ByteHitRatio-lruMargin })
	case a.NoCache.MonthlyCost != nil:
		return least(candidates, func(p *Point) float64 { return *p.MonthlyCost }), byCost
	case a.options.Target == 0:
		// The knee is furthest above the line from no cache to one that just holds everything.
		slope := a.Infinite.ByteHitRatio / float64(a.model.footprint)
		rule, loss = byKnee, func(p *Point) float64 { return slope*bySize(p) - p.ByteHitRatio }
	}
	chosen = least(candidates, loss)
	for _, p := range candidates {
		if p.Policy == lru && p.CacheBytes == chosen.CacheBytes && p.ByteHitRatio >= chosen.ByteHitRatio-lruMargin {
			return p, rule
		}
	}
	return chosen, rule
}

// least gives a tie to the point with more hits, then to the smaller, and then to the first.
func least(points []*Point, loss func(*Point) float64) *Point {
	return slices.MinFunc(points, func(p, q *Point) int {
		return cmp.Or(cmp.Compare(loss(p), loss(q)),
			cmp.Compare(q.ByteHitRatio, p.ByteHitRatio), cmp.Compare(p.CacheBytes, q.CacheBytes))
	})
}

// sizeBelow is a round size between a point's and the next smaller one, if the sizes are ours to choose and the answer
// may lie there.
func (a *Advice) sizeBelow(p *Point, rule string) (size units.Bytes, worth bool) {
	var lower units.Bytes
	if i := slices.Index(a.sizes, p.CacheBytes); i > 0 {
		lower = a.sizes[i-1]
	}
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.2g", float64(lower+p.CacheBytes)/2), 64)
	size = units.Bytes(rounded)
	open := lower == 0 && float64(size) > leastShare*float64(a.model.footprint)
	if rule == byTarget {
		open = a.meets(p) && float64(lower) < (1-closeEnough)*float64(p.CacheBytes)
	}
	return size, len(a.options.Sizes) == 0 && open && lower < size && size < p.CacheBytes
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

func (a *Advice) sentence() string {
	r, target := &a.Recommendation, a.options.Target
	lead, why := "Use", "the knee of the curves"
	switch {
	case r.TargetMet != nil && !*r.TargetMet:
		lead = fmt.Sprintf("No cache here meets the target of %v (an infinite one hits %s), so use",
			target, percent(a.Infinite.ByteHitRatio))
		why = "the smallest that is about as good as any"
	case r.Rule == byTarget:
		why = fmt.Sprintf("the smallest cache that meets the target of %v", target)
	case r.Rule == byCost:
		why = fmt.Sprintf("the cheapest at %s a month against %s with no cache", r.cost(), a.NoCache.cost())
		if target > 0 {
			why += fmt.Sprintf(", of those that meet the target of %v", target)
		}
	}
	if r.CacheBytes == 0 {
		return lead + " no cache: none saves enough to be worth its size."
	}
	where := ""
	if sized := a.model.proxies.sized(); a.Proxies > 1 {
		where = fmt.Sprintf(" on each of %s (%v in all)", words.CountAs(sized, "proxy", "proxies"), r.TotalCacheBytes)
	}
	rate := fmt.Sprintf("95th percentile from %v to %v", a.NoCache.OriginP95, r.OriginP95)
	if a.NoCache.OriginP95 == 0 {
		rate = fmt.Sprintf("peak from %v to %v", a.NoCache.OriginPeak, r.OriginPeak)
	}
	return fmt.Sprintf("%s %v with %s%s, %s: it hits %s of the bytes, and takes the origin from %v to %v and its %s.",
		lead, r.CacheBytes, r.Policy, where, why, percent(r.ByteHitRatio), a.NoCache.OriginBytes, r.OriginBytes, rate)
}

func (p *Point) cost() string { return strconv.FormatFloat(*p.MonthlyCost, 'f', 2, 64) }

// withLRU says what LRU makes of the recommendation, or is empty if that is not known.
func (a *Advice) withLRU() string {
	r, curve := &a.Recommendation, a.curve(lru)
	at := slices.Index(a.sizes, r.CacheBytes)
	if len(curve) == 0 || at < 0 {
		return ""
	}
	said := fmt.Sprintf("LRU hits %s at %v", percent(curve[at].ByteHitRatio), r.CacheBytes)
	enough := r.ByteHitRatio
	if r.TargetMet != nil && *r.TargetMet {
		enough = float64(a.options.Target)
	}
	for _, p := range curve[at+1:] {
		if p.ByteHitRatio >= enough {
			return fmt.Sprintf("%s, and %s at %v.", said, percent(p.ByteHitRatio), p.CacheBytes)
		}
	}
	return said + "."
}
