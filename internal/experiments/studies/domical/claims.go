package domical

import (
	"fmt"
	"slices"
	"strings"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

type measure = study.Measure

const (
	nearlyUniform = "0.25"
	// leastWait is the mean latency, in seconds, below which there is only the time that it takes to set a stream up.
	leastWait = 1

	nobodyWaits = study.NoBasis("Streams do not wait for links at this setting, so there is no latency to save.")
)

// saved is the share by which a latency is below a baseline.
func saved(ours, baseline measure) measure {
	return func(r *sweep.Results) stats.Sample {
		if slices.ContainsFunc(baseline(r).Values, func(wait float64) bool { return wait < leastWait }) {
			return stats.Sample{Err: nobodyWaits}
		}
		return ours.SavingOn(baseline)(r)
	}
}

func latencyOf(grid, scheme string, at sweep.At) measure {
	return study.Metric(grid, latency, at.With("scheme", scheme))
}

// gain is Domical's saving on DCOORD. Latencies are averaged over the axes that the point leaves open.
func gain(grid string, at sweep.At) measure {
	return saved(latencyOf(grid, domical, at), latencyOf(grid, dcoord, at))
}

// along lists a measure's values on an axis, as in "By alpha: 41% (0), 3% (1)."
func along(axis string, xs []string, at func(string) measure) func(*sweep.Results) string {
	parts := study.Each(xs, func(x string) string { return "%s (" + strings.ReplaceAll(x, "%", "%%") + ")" })
	return study.Percentages("By "+axis+": "+strings.Join(parts, ", ")+".", study.Each(xs, at)...)
}

// waits is a Detail with the two schemes' latencies.
func waits(grid string, at sweep.At) func(*sweep.Results) string {
	return func(r *sweep.Results) string {
		return fmt.Sprintf("The mean latency is %.3g s under Domical and %.3g s under DCOORD.",
			latencyOf(grid, domical, at).Mean(r), latencyOf(grid, dcoord, at).Mean(r))
	}
}

func (l layout) claims() []study.Claim {
	// What the paper says of UK1X is also tried at its slowest rates, where streams are surest to wait.
	again := study.Each(l.latencyClaims(quarterRates), func(c study.Claim) study.Claim {
		c.Text, c.Own, c.Headline = "At 0.25x the link rates: "+c.Text, true, false
		return c
	})
	return study.InPercent(l.latencyClaims(fullRates), l.availabilityClaims(), l.slowHomeClaims(), again, l.controls())
}

func (l layout) latencyClaims(home string) []study.Claim {
	in := sweep.At{"home": home}
	domicalAt := func(alpha string) measure { return latencyOf("alpha", domical, in.With("alpha", alpha)) }
	byAlpha := func(alpha string) measure { return gain("alpha", in.With("alpha", alpha)) }
	byCache := func(cache string) measure { return gain("skew", in.With("cache", cache)) }
	return []study.Claim{{
		Text: "Domical starts 40-50% sooner than DCOORD, on average over alpha", Paper: "40-50% (figure 1a)",
		Headline: true, Rule: study.Between(0.4, 0.5), Ours: gain("alpha", in),
		Detail: func(r *sweep.Results) string {
			if byAlpha("0")(r).Err != nil {
				slowest := gain("alpha", sweep.At{"home": quarterRates})
				return waits("alpha", in)(r) + study.Percentages(" At 0.25x the link rates the gain is %s.", slowest)(r)
			}
			return waits("alpha", in)(r) + " " + along("alpha", l.alphas, byAlpha)(r)
		},
	}, {
		Text:  "Domical starts sooner when all of its cache cooperates (alpha 0) than when none does (alpha 1)",
		Paper: "significantly", Rule: study.Above(0),
		Ours: saved(domicalAt("0"), domicalAt("1")),
	}, {
		Text:  "Domical starts sooner at every cache size with nearly uniform access (skew 0.25; the least gain)",
		Paper: "sooner (figure 2a)", Rule: study.Above(0), Ours: study.Least(study.Each(l.caches, byCache)...),
	}, {
		Text: "Blocks start sooner than clips with the largest cache", Paper: "sooner (figure 3)", Rule: study.Above(0),
		Ours: blocksGain(home, l.caches[len(l.caches)-1]),
	}}
}

func blocksGain(home, cache string) measure {
	at := sweep.At{"home": home, "cache": cache}
	return saved(latencyOf("household", blocks, at), latencyOf("household", domical, at))
}

func (l layout) availabilityClaims() []study.Claim {
	moreClips := func(alpha string) measure {
		of := func(scheme string) measure {
			return study.Metric("stock", availability, sweep.At{"scheme": scheme, "alpha": alpha})
		}
		return of(domical).Minus(of(dcoord))
	}
	below := l.alphas[:slices.Index(l.alphas, "0.4")+1]
	return []study.Claim{{
		Text:  "Domical keeps more of the clips in the home than DCOORD at every alpha below 0.6 (the least lead)",
		Paper: "higher (figure 1b)", Rule: study.Above(0),
		Ours: study.Least(study.Each(below, moreClips)...), Detail: along("alpha", below, moreClips),
	}, {
		Text: "At alpha 1, Domical keeps fewer of the clips in the home than DCOORD", Paper: "lower (figure 1b)",
		Rule: study.Below(0), Ours: moreClips("1"),
	}}
}

func (l layout) slowHomeClaims() []study.Claim {
	gainIn := func(home string) measure { return gain("household", sweep.At{"home": home}) }
	byCache := func(cache string) measure { return gain("household", sweep.At{"home": quarterRates, "cache": cache}) }
	return []study.Claim{{
		Text:  "Domical starts sooner than DCOORD at 0.25x the link rates, on average over cache sizes",
		Paper: "in almost all experiments (figure 2b)", Rule: study.Above(0),
		Ours: gainIn(quarterRates), Detail: along("cache size", l.caches, byCache),
	}, {
		Text: "Domical's gain is smaller at 0.25x the link rates than at 1x", Paper: "it drops (figure 2b)",
		Rule: study.Below(0), Ours: gainIn(quarterRates).Minus(gainIn(fullRates)),
	}, {
		Text:  "Blocks start later than clips with the smallest cache at 0.25x the link rates",
		Paper: "later (figure 3)", Rule: study.Below(0), Ours: blocksGain(quarterRates, l.caches[0]),
	}}
}

// controls test the paper's explanation, that the gain comes from heeding asymmetric links, and our own choices.
func (l layout) controls() []study.Claim {
	owedToAsymmetry := func(grid, where string) study.Claim {
		with := func(links string) measure { return gain(grid, sweep.At{"links": links}) }
		return study.Claim{
			Text: "Domical's gain is smaller if the links are symmetric, " + where + " (the change)",
			Own:  true, Rule: study.Below(0), Ours: with(symmetric).Minus(with(asymmetric)),
			Detail: along("links", []string{asymmetric, symmetric, equal}, with),
		}
	}
	return []study.Claim{
		owedToAsymmetry("links", "at 0.25x the link rates"),
		owedToAsymmetry("paths", "with reserve=path"),
		{
			Text: "Domical starts sooner if a stream takes all of its path (reserve=path, at the full rates)",
			Own:  true, Rule: study.Above(0), Ours: gain("paths", sweep.At{"links": asymmetric}),
			Detail: waits("paths", sweep.At{"links": asymmetric}),
		},
		{
			Text: "Domical starts sooner on random households that keep the known facts, at 0.25x their rates",
			Own:  true, Rule: study.Above(0), Ours: gain("random", nil),
			Detail: func(r *sweep.Results) string {
				gains := gain("random", nil)(r).Values
				if len(gains) == 0 {
					return waits("random", nil)(r)
				}
				wins := slices.DeleteFunc(slices.Clone(gains), func(g float64) bool { return g <= 0 })
				return fmt.Sprintf("From %s to %s; it wins in %d of %d.",
					study.Percent(slices.Min(gains)), study.Percent(slices.Max(gains)), len(wins), len(gains))
			},
		},
	}
}
