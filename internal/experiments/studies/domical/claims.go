package domical

import (
	"fmt"
	"slices"
	"strings"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

// each is a sample at each of some values.
func each(values []string, sample func(string) stats.Sample) (samples []stats.Sample) {
	for _, value := range values {
		samples = append(samples, sample(value))
	}
	return samples
}

func mean(samples ...stats.Sample) stats.Sample {
	return stats.Combine(func(values ...float64) (sum float64) {
		for _, v := range values {
			sum += v / float64(len(values))
		}
		return sum
	}, samples...)
}

// listed writes each value with its sample's mean, as in "by alpha: 0: 41%, 1: 3%".
func listed(what string, values []string, samples []stats.Sample) string {
	var parts []string
	for i, s := range samples {
		if e, err := s.Estimate(); err == nil {
			parts = append(parts, fmt.Sprintf("%s (%s)", study.Percent(e.Mean), values[i]))
		}
	}
	return "By " + what + ": " + strings.Join(parts, ", ") + "."
}

// over makes a claim about samples along an axis, and lists them.
func over(c study.Claim, what string, values []string, fold func(...stats.Sample) stats.Sample, sample func(*sweep.Results, string) stats.Sample) study.Claim {
	samples := func(r *sweep.Results) []stats.Sample {
		return each(values, func(value string) stats.Sample { return sample(r, value) })
	}
	c.Ours = func(r *sweep.Results) stats.Sample { return fold(samples(r)...) }
	c.Detail = func(r *sweep.Results) string { return listed(what, values, samples(r)) }
	return c
}

func (l layout) claims() []study.Claim {
	claims := slices.Concat(l.alphaClaims(), l.settingClaims(), l.blockClaims())
	for i := range claims {
		claims[i].Format = study.Percent
	}
	return claims
}

func (l layout) alphaClaims() []study.Claim {
	gainAt := func(r *sweep.Results, alpha string) stats.Sample {
		return gain(r, "alpha", sweep.At{"set.alpha": alpha})
	}
	moreClips := func(r *sweep.Results, alpha string) stats.Sample {
		at := sweep.At{"set.alpha": alpha}
		return r.Sample("alpha", availability, at.With("scheme", domical)).Minus(r.Sample("alpha", availability, at.With("scheme", dcoord)))
	}
	return []study.Claim{
		over(study.Claim{
			Text: "Domical starts 40-50% sooner than DCOORD, on average over alpha", Paper: "40-50%", Rule: study.Between(0.4, 0.5),
			Cause: "In our household streams wait for the one way in from the origin, so latency follows the share of misses and not where clips are placed. " +
				"As alpha grows Domical's devices all keep the same clips and miss more, while DCOORD's still demote theirs.",
		}, "alpha", l.alphas, mean, gainAt),
		over(study.Claim{
			Text: "The same, if a miss took no wireless link (each device with its own line to the origin)", Paper: "40-50%", Rule: study.Between(0.4, 0.5),
			Cause: "Streams then hardly ever wait: our reconstructed links are too fast to form the bottlenecks that Domical is built to avoid.",
		}, "alpha", l.alphas, mean, func(r *sweep.Results, alpha string) stats.Sample {
			return gain(r, "lines", sweep.At{"set.alpha": alpha})
		}),
		{
			Text: "Domical starts sooner when all of its cache cooperates (alpha 0) than when none does (alpha 1)", Paper: "significantly", Rule: study.Above(0),
			Ours: func(r *sweep.Results) stats.Sample {
				at := sweep.At{"scheme": domical}
				return r.Sample("alpha", latency, at.With("set.alpha", "0")).SavingOn(r.Sample("alpha", latency, at.With("set.alpha", "1")))
			},
		},
		over(study.Claim{
			Text: "Domical keeps more of the clips in the home than DCOORD at every alpha below 0.6", Paper: "higher", Rule: study.Above(0),
		}, "alpha", l.alphas[:slices.Index(l.alphas, "0.4")+1], stats.Least, moreClips),
		{
			Text: "At alpha 1, Domical keeps fewer of the clips in the home than DCOORD", Paper: "lower", Rule: study.Below(0),
			Ours: func(r *sweep.Results) stats.Sample { return moreClips(r, "1") },
		},
	}
}

func (l layout) settingClaims() []study.Claim {
	gainIn := func(r *sweep.Results, home string) stats.Sample {
		return mean(each(l.caches, func(cache string) stats.Sample {
			return gain(r, "household", sweep.At{"topology": home, "cache": cache})
		})...)
	}
	lastLessFirst := func(samples ...stats.Sample) stats.Sample { return samples[len(samples)-1].Minus(samples[0]) }
	return []study.Claim{
		over(study.Claim{
			Text: "Domical starts sooner at every cache size, even when access is nearly uniform (skew 0.25)", Paper: "sooner", Rule: study.Above(0),
			Cause: "A device heeds only those before it in the order, so with large caches Domical keeps more duplicates than DCOORD, and takes more bytes from the origin.",
		}, "cache size", l.caches, stats.Least, func(r *sweep.Results, cache string) stats.Sample {
			return gain(r, "skew", sweep.At{"skew": "0.25", "cache": cache})
		}),
		over(study.Claim{
			Text: "Domical's gain is smaller at a quarter of the link rates, on average over cache sizes", Paper: "it drops", Rule: study.Below(0),
			Cause: "Our gain comes from fewer misses, and misses queue for the way in from the origin at any link rate.",
		}, "household", l.homes, lastLessFirst, gainIn),
		{
			Text: "Domical starts sooner on random households that keep the known facts", Paper: "not tested", Rule: study.Above(0),
			Ours: func(r *sweep.Results) stats.Sample { return gain(r, "random", nil) },
			Detail: func(r *sweep.Results) string {
				gains := gain(r, "random", nil).Values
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
		}, "reserve", l.reserves, stats.Least, func(r *sweep.Results, reserve string) stats.Sample {
			return gain(r, "reserve", sweep.At{"topology": usualHome, "set.reserve": reserve})
		}),
	}
}

func (l layout) blockClaims() []study.Claim {
	saved := func(home, cache string) func(*sweep.Results) stats.Sample {
		return func(r *sweep.Results) stats.Sample {
			return saving(r, "household", blocks, domical, sweep.At{"topology": home, "cache": cache})
		}
	}
	return []study.Claim{{
		Text: "Blocks start sooner than clips when cache and bandwidth abound (uk-home, the largest cache)", Paper: "sooner", Rule: study.Above(0),
		Ours: saved(usualHome, l.caches[len(l.caches)-1]),
	}, {
		Text: "Blocks start later than clips when both are scarce (uk-home-0.25x, the smallest cache)", Paper: "later", Rule: study.Below(0),
		Ours: saved(slowestHome, l.caches[0]),
	}}
}
