package loopback

import (
	"fmt"
	"math"
	"slices"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

type measure = study.Measure

// greatestBy is the measure whose mean scores highest. Choosing seed by seed would make the worst of noise.
func greatestBy(score func(mean float64) float64, measures ...measure) measure {
	return func(r *sweep.Results) (chosen stats.Sample) {
		highest := math.Inf(-1)
		for _, m := range measures {
			sample := m(r)
			e, err := sample.Estimate()
			if err != nil {
				return stats.Sample{Err: err}
			}
			if score(e.Mean) > highest {
				chosen, highest = sample, score(e.Mean)
			}
		}
		return chosen
	}
}

func least(measures ...measure) measure {
	return greatestBy(func(mean float64) float64 { return -mean }, measures...)
}

// worst is the gap to the model at the point of some curves where that is largest.
func worst(gap func(ours, model measure) measure, curves ...curve) measure {
	var gaps []measure
	for _, c := range curves {
		for _, x := range c.xs {
			gaps = append(gaps, gap(c.ours(x), study.Exact(c.model(number(x)))))
		}
	}
	return greatestBy(math.Abs, gaps...)
}

// The gaps.
var absolute, relative = measure.Minus, measure.GainOn

// headline takes "much more" to be over half.
func headline(loopback, prefix measure) study.Claim {
	return study.Claim{
		Text: "Loopback spares the origin much more than a prefix cache does " +
			"(the further saving, with room for 20% and x = " + enoughLoad + ")",
		Paper: "much more", Headline: true, Format: study.Percent, Ours: loopback.SavingOn(prefix), Rule: study.Above(0.5),
	}
}

func (z size) claims() []study.Claim {
	return slices.Concat(z.bufferClaims(), z.catalogueClaims(), z.failureClaims(), z.repairClaims())
}

func (z size) bufferClaims() []study.Claim {
	whole := len(z.alphas) - 1
	share, io := z.proxyShare()[whole], z.streams("proxy_io", proxyIO)[whole]
	example := sweep.At{"alpha": smallBuffer, "x": enoughLoad}
	const swings = "The model takes the clients to hold their mean share of the video at all times. That share swings, " +
		"which is the likely cause: we are above the model at low rates, and below it where the buffer is just enough."
	const veryClose = "very close (Fig. 9)"
	return []study.Claim{
		headline(inSteadyState(oneVideo, "from_origin", example), inSteadyState(prefixes, "from_origin", example)), {
			Text: "The proxy holds e^-x of a video (largest gap to the model)", Paper: veryClose,
			Ours: worst(absolute, share), Rule: study.Near(0, 0.02),
		}, {
			Text: "At x = 0.5 the proxy holds about 55% of the video", Paper: "around 55%", Format: study.Percent,
			Ours: share.ours("0.5"), Rule: study.Near(0.55, 0.03),
			Cause: "The paper's own Eq. 2 gives 60.7%, as does its next paragraph (about 60%).",
		}, {
			Text: "At x = 1 it holds less than 40%", Paper: "under 40%", Format: study.Percent,
			Ours: share.ours("1"), Rule: study.Between(0, 0.4),
		}, {
			Text: "The proxy's I/O follows Eq. 3 (largest relative gap)", Paper: veryClose, Format: study.Percent,
			Ours: worst(relative, io), Rule: study.Near(0, 0.1),
		}, {
			Text: "The I/O peaks at x = 1 (streams above those at 0.5 and 2)", Paper: "yes", Rule: study.Above(0),
			Ours: io.ours("1").Minus(study.Greatest(io.ours("0.5"), io.ours("2"))),
		}, {
			Text: "With a limited buffer, the share available locally follows Eq. 7 (largest gap)", Paper: veryClose,
			Ours: worst(absolute, z.localShare()[:whole]...), Rule: study.Near(0, 0.05), Cause: swings,
		}, {
			Text:  "With room for 20%, all of the video is local at a little over 3 arrivals a minute (3.3)",
			Paper: "100%", Format: study.Percent,
			Ours: z.localShare()[0].ours(enoughLoad), Rule: study.Between(0.98, 1), Cause: swings,
		},
	}
}

// independentFrom is the least beta, in hundredths, at which the model's origin has nothing to send.
func independentFrom(limited string) float64 {
	for hundredths := 1; hundredths < 1000; hundredths++ {
		beta := float64(hundredths) / 100
		if newProblem(videos, paperLength, beta, limited).with().origin == 0 {
			return beta
		}
	}
	return math.NaN()
}

func (z size) catalogueClaims() []study.Claim {
	beyond := func(limited, figure, beta string) measure {
		return ofDemand(limited, "from_origin", beta).Minus(solved(limited, figure, beta))
	}
	lower := func(limit, limited string) study.Claim {
		return study.Claim{
			Text: "Under the " + limit + " limit, a hundred videos load the origin less than with prefixes alone " +
				"(least margin, of the demand)",
			Paper: "much lower", Format: study.Percent, Rule: study.Above(0),
			Ours: least(study.Each(z.betas, func(beta string) measure {
				return study.Exact(0).Minus(beyond(limited, "origin_without", beta))
			})...),
		}
	}
	var local float64
	for _, share := range newProblem(5, paperLength, 0.0625, "io").with().local {
		local += math.Floor(share)
	}
	return []study.Claim{lower("I/O", "io"), lower("storage", "storage"), {
		Text: "Under the I/O limit, they need no origin at beta = 0.45 (its share of the demand)", Paper: "0",
		Ours: ofDemand("io", "from_origin", "0.45"), Rule: study.Between(0, 0.01), Format: study.Percent,
		Cause: fmt.Sprintf("The model needs beta = %v, with the Zipf exponent that we take the paper to mean, 0.73. "+
			"With 0.6 it needs 0.48, and also gives Fig. 11's 90%% of the top video, where 0.73 gives 82%%.",
			independentFrom("io")),
	}, {
		Text: "Of five videos at beta = 0.0625 under the I/O limit, two are wholly local", Paper: "2", Formula: true,
		Ours: study.Exact(local), Rule: study.Near(2, 0),
	}, {
		Text: "With a hundred videos the origin's load is that of Eq. 10 (largest gap, as a share of the demand)", Own: true,
		Rule: study.Near(0, 0.05),
		Ours: greatestBy(math.Abs, study.EachPair(bottlenecks.Values, z.betas, func(limited, beta string) measure {
			return beyond(limited, "origin", beta)
		})...),
	}}
}

func (z size) failureClaims() []study.Claim {
	const computed = "computed"
	return []study.Claim{{
		Text:  "At 6 arrivals a minute, a failure disrupts two clients or more if the origin takes 10 s",
		Paper: "close to 0.6", Ours: stalled().ours("2"), Rule: study.Near(0.6, 0.05),
	}, {
		Text:  "The chance that it disrupts one to four clients follows Eq. 11 (largest gap)",
		Paper: computed, Ours: worst(absolute, stalled()), Rule: study.Near(0, 0.05),
	}, {
		Text:  "The mean time for which it disrupts each follows Eq. 12 (largest gap, in seconds)",
		Paper: computed, Ours: worst(absolute, stalledFor()), Rule: study.Near(0, 0.05*originDelay.Seconds()),
	}, {
		Text:  "When a tenth fail and loops split, the proxy's I/O follows Eq. 13 (largest relative gap)",
		Paper: computed, Format: study.Percent, Ours: worst(relative, z.splitStreams()), Rule: study.Near(0, 0.15),
	}, {
		Text:  "The origin then sends what Eq. 14 says (largest relative gap)",
		Paper: computed, Format: study.Percent, Ours: worst(relative, z.patches("basic")), Rule: study.Near(0, 0.15),
	}}
}

func (z size) repairClaims() []study.Claim {
	exactly := study.Near(0, 0.02)
	everywhere := study.EachPair(z.failing, z.repairLoads, func(failing, x string) measure {
		return z.saved(failing).ours(x)
	})
	return []study.Claim{{
		Text:  "Complete local repair follows Eq. 15 (largest gap)",
		Paper: "very close (Fig. 22)", Ours: worst(absolute, z.complete("", 1)), Rule: exactly,
	}, {
		Text:  "Partial local repair follows the corrected Eq. 16 (largest gap)",
		Paper: "very close (Fig. 22)", Ours: worst(absolute, z.partial()), Rule: exactly,
	}, {
		Text:  "Complete repair of two failures in a row follows the corrected Eq. 18 (largest gap)",
		Paper: "computed", Ours: worst(absolute, z.complete("", 2)), Rule: exactly,
	}, {
		Text:  "The share of the repair load that is saved follows the closed form of Eq. 17 (largest gap)",
		Paper: "computed", Ours: worst(absolute, z.savedAlone(savedAsPrinted)), Rule: exactly,
		Cause: "The closed form takes the mean gap to be delta less twice the mean time between clients, " +
			"which is not the mean of the gaps that occur.",
	}, {
		Text:  "At x = 3, local repair saves over 80% of the repair load",
		Paper: "over 80%", Format: study.Percent, Ours: z.savedAlone(nil).ours("3"), Rule: study.AtLeast(0.8, 0.9),
	}, {
		Text:  "It saves over 90% at every arrival rate and share of failures (the least)",
		Paper: "over 90%", Format: study.Percent, Ours: least(everywhere...), Rule: study.AtLeast(0.9, 1),
		Detail: study.Percentages("With a tenth failing it saves %s at x = 1, and %s at x = 3.",
			z.saved(usual).ours("1"), z.saved(usual).ours("3")),
		Cause: fmt.Sprintf("The metric's expectation is %s at x = 1, and failures that thin the loops lower it.",
			study.Percent(savedExactly(1))),
	}, {
		Text: "The saving follows the ratio of expectations with which Eq. 17 begins (largest gap)", Own: true,
		Ours: worst(absolute, z.savedAlone(savedExactly)), Rule: exactly,
	}, {
		Text: "Over all failures, and against a run without it, local repair still saves the origin bytes (the least)",
		Own:  true,
		Ours: least(study.Each(z.repairLoads, z.savedInAll().ours)...), Format: study.Percent, Rule: study.Above(0),
		Detail: study.Percentages("At x = 3 it saves %s. The paper's metric leaves out the ends of loops, "+
			"and counts the overlap as load where only the failed buffer is lost.", z.savedInAll().ours("3")),
	}}
}
