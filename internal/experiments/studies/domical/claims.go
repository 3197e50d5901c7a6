package domical

import (
	"fmt"
	"slices"
	"strings"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

type measure = study.Measure

func mean(measures ...measure) measure {
	return study.Combine(func(values ...float64) (sum float64) {
		for _, v := range values {
			sum += v / float64(len(values))
		}
		return sum
	}, measures...)
}

// over makes a claim about a measure along an axis, and lists its values, as in "By alpha: 41% (0), 3% (1)."
func over(c study.Claim, what string, xs []string, fold func(...measure) measure, at func(string) measure) study.Claim {
	c.Ours = fold(study.Each(xs, at)...)
	c.Detail = func(r *sweep.Results) string {
		means := study.Each(xs, func(x string) string { return study.Percent(at(x).Mean(r)) + " (" + x + ")" })
		return "By " + what + ": " + strings.Join(means, ", ") + "."
	}
	return c
}

func (l layout) claims() []study.Claim {
	return study.InPercent(l.alphaClaims(), l.settingClaims(), l.blockClaims())
}

func (l layout) alphaClaims() []study.Claim {
	gainOn := func(grid string) func(alpha string) measure {
		return func(alpha string) measure { return gain(grid, sweep.At{"set.alpha": alpha}) }
	}
	at := func(metric, scheme, alpha string) measure {
		return study.Metric("alpha", metric, sweep.At{"scheme": scheme, "set.alpha": alpha})
	}
	moreClips := func(alpha string) measure {
		return at(availability, domical, alpha).Minus(at(availability, dcoord, alpha))
	}
	return []study.Claim{
		over(study.Claim{
			Text: "Domical starts 40-50% sooner than DCOORD, on average over alpha", Paper: "40-50%", Rule: study.Between(0.4, 0.5),
			Cause: "In our household streams wait for the one way in from the origin, so latency follows the share of misses and not where clips are placed. " +
				"As alpha grows Domical's devices all keep the same clips and miss more, while DCOORD's still demote theirs.",
		}, "alpha", l.alphas, mean, gainOn("alpha")),
		over(study.Claim{
			Text: "The same, if a miss took no wireless link (each device with its own line to the origin)", Paper: "40-50%", Rule: study.Between(0.4, 0.5),
			Cause: "Streams then hardly ever wait: our reconstructed links are too fast to form the bottlenecks that Domical is built to avoid.",
		}, "alpha", l.alphas, mean, gainOn("lines")),
		{
			Text: "Domical starts sooner when all of its cache cooperates (alpha 0) than when none does (alpha 1)", Paper: "significantly", Rule: study.Above(0),
			Ours: at(latency, domical, "0").SavingOn(at(latency, domical, "1")),
		},
		over(study.Claim{
			Text: "Domical keeps more of the clips in the home than DCOORD at every alpha below 0.6", Paper: "higher", Rule: study.Above(0),
		}, "alpha", l.alphas[:slices.Index(l.alphas, "0.4")+1], study.Least, moreClips),
		{
			Text: "At alpha 1, Domical keeps fewer of the clips in the home than DCOORD", Paper: "lower", Rule: study.Below(0),
			Ours: moreClips("1"),
		},
	}
}

func (l layout) settingClaims() []study.Claim {
	gainIn := func(home string) measure {
		return mean(study.Each(l.caches, func(cache string) measure {
			return gain("household", sweep.At{"topology": home, "cache": cache})
		})...)
	}
	lastLessFirst := func(measures ...measure) measure { return measures[len(measures)-1].Minus(measures[0]) }
	return []study.Claim{
		over(study.Claim{
			Text: "Domical starts sooner at every cache size, even when access is nearly uniform (skew 0.25)", Paper: "sooner", Rule: study.Above(0),
			Cause: "A device heeds only those before it in the order, so with large caches Domical keeps more duplicates than DCOORD, and takes more bytes from the origin.",
		}, "cache size", l.caches, study.Least, func(cache string) measure {
			return gain("skew", sweep.At{"skew": "0.25", "cache": cache})
		}),
		over(study.Claim{
			Text: "Domical's gain is smaller at a quarter of the link rates, on average over cache sizes", Paper: "it drops", Rule: study.Below(0),
			Cause: "Our gain comes from fewer misses, and misses queue for the way in from the origin at any link rate.",
		}, "household", l.homes, lastLessFirst, gainIn),
		{
			Text: "Domical starts sooner on random households that keep the known facts", Paper: "not tested", Rule: study.Above(0),
			Ours: gain("random", nil),
			Detail: func(r *sweep.Results) string {
				gains := gain("random", nil)(r).Values
				within := func(low, high float64) int {
					return len(slices.DeleteFunc(slices.Clone(gains), func(g float64) bool { return g <= low || g > high }))
				}
				return fmt.Sprintf("From %s to %s; of %d households Domical wins in %d, by 40-50%% in %d.",
					study.Percent(slices.Min(gains)), study.Percent(slices.Max(gains)), len(gains), within(0, 1), within(0.4, 0.5))
			},
		},
		over(study.Claim{
			Text: "Domical starts sooner on uk-home whatever a stream is taken to reserve", Paper: "not stated", Rule: study.Above(0),
			Cause: "With reserve=display no stream waits on uk-home, so only local hits count, and Domical gives those up to keep more clips in the home.",
		}, "reserve", l.reserves, study.Least, func(reserve string) measure {
			return gain("reserve", sweep.At{"topology": usualHome, "set.reserve": reserve})
		}),
	}
}

func (l layout) blockClaims() []study.Claim {
	saved := func(home, cache string) measure {
		return saving("household", blocks, domical, sweep.At{"topology": home, "cache": cache})
	}
	return []study.Claim{{
		Text: "Blocks start sooner than clips when cache and bandwidth abound (uk-home, the largest cache)", Paper: "sooner", Rule: study.Above(0),
		Ours: saved(usualHome, l.caches[len(l.caches)-1]),
	}, {
		Text: "Blocks start later than clips when both are scarce (uk-home-0.25x, the smallest cache)", Paper: "later", Rule: study.Below(0),
		Ours: saved(slowestHome, l.caches[0]),
	}}
}
