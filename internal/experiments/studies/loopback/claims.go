package loopback

import (
	"math"
	"slices"
	"time"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

type measure = study.Measure

func distance(simulated, model float64) float64 { return math.Abs(simulated - model) }
func shareOff(simulated, model float64) float64 { return math.Abs(simulated/model - 1) }

// worst is the largest gap between the model and the mean over the seeds, at any point of some curves.
func worst(gap func(simulated, model float64) float64, curves ...curve) measure {
	return func(r *sweep.Results) stats.Sample {
		var largest float64
		for _, c := range curves {
			for _, x := range c.loads {
				e, err := c.atLoad(x)(r).Estimate()
				if err != nil {
					return stats.Sample{Err: err}
				}
				largest = max(largest, gap(e.Mean, c.model(number(x))))
			}
		}
		return stats.Exact(largest)
	}
}

func (z size) claims() []study.Claim {
	return slices.Concat(z.bufferClaims(), z.catalogueClaims(), z.failureClaims())
}

func (z size) bufferClaims() []study.Claim {
	whole := len(z.alphas) - 1
	share, io := z.proxyShare()[whole], z.streams("proxy_streams", proxyIO)[whole]
	const swings = "The model takes the clients to hold their mean share of the video at all times. That share swings, which is the likely cause: we are above the model at low rates, and below it where the buffer is just enough."
	return []study.Claim{{
		Text: "The proxy holds e^-x of a video (largest gap to the model)", Paper: "very close (Fig. 9)",
		Ours: worst(distance, share), Rule: study.Below(0.02),
	}, {
		Text: "At x = 0.5 the proxy holds about 55% of the video", Paper: "around 55%", Format: study.Percent,
		Ours: share.atLoad("0.5"), Rule: study.Near(0.55, 0.03), Cause: "The paper's own Eq. 2 gives 60.7%, as does its next paragraph (about 60%).",
	}, {
		Text: "At x = 1 it holds less than 40%", Paper: "under 40%", Format: study.Percent, Ours: share.atLoad("1"), Rule: study.Between(0, 0.4),
	}, {
		Text: "The proxy's I/O follows Eq. 3 (largest relative gap)", Paper: "very close (Fig. 9)", Format: study.Percent,
		Ours: worst(shareOff, io), Rule: study.Below(0.1),
	}, {
		Text: "The I/O peaks at x = 1 (streams above those at 0.5 and 2)", Paper: "yes", Rule: study.Above(0),
		Ours: io.atLoad("1").Minus(study.Greatest(io.atLoad("0.5"), io.atLoad("2"))),
	}, {
		Text: "With a limited buffer, the share available locally follows Eq. 7 (largest gap)", Paper: "very close (Fig. 9)",
		Ours: worst(distance, z.localShare()[:whole]...), Rule: study.Below(0.05), Cause: swings,
	}, {
		Text: "With room for 20%, all of the video is local from a little over 3 arrivals a minute (here at 4)", Paper: "100%", Format: study.Percent,
		Ours: z.localShare()[0].atLoad("2"), Rule: study.Between(0.98, 1), Cause: swings,
	}}
}

// independentFrom is the least beta, in hundredths, at which the origin has nothing to send.
func independentFrom(limited string) float64 {
	for hundredths := 1; hundredths < 1000; hundredths++ {
		if beta := float64(hundredths) / 100; newProblem(100, paperLength, beta, limited).with().origin == 0 {
			return beta
		}
	}
	return math.NaN()
}

func (z size) catalogueClaims() []study.Claim {
	// margin is the least by which prefixes alone need more of something than Loopback does, at any beta.
	margin := func(limited, figure string) measure {
		return study.Least(study.Each(betas, func(beta string) measure {
			return solved(limited, figure+"_without", beta).Minus(solved(limited, figure, beta))
		})...)
	}
	var local float64
	for _, share := range newProblem(5, paperLength, 0.0625, "io").with().local {
		local += math.Floor(share)
	}
	return []study.Claim{{
		Text: "Of five videos at beta = 0.0625 under the I/O limit, two are wholly local (model)", Paper: "2",
		Ours: study.Exact(local), Rule: study.Near(2, 0),
	}, {
		Text: "With five videos the origin's load is the model's (largest gap, as a share of the demand)", Paper: "computed only", Rule: study.Below(0.05),
		Ours: study.Greatest(study.EachPair(bottlenecks.Values, fiveBetas, func(limited, beta string) measure {
			origin := z.fiveVideoOrigin(limited, beta)
			return study.Combine(func(v ...float64) float64 { return distance(v[0], v[1]) }, origin[0], origin[1])
		})...),
	}, {
		Text: "Under the I/O limit, a hundred videos need no origin from beta = 0.45 (model)", Paper: "about 0.45",
		Ours: study.Exact(independentFrom("io")), Rule: study.Near(0.45, 0.05),
		Cause: "We take the paper's Zipf exponent to be 0.73. With 0.6 the same model gives 0.48, and also the paper's 90% of the top video in Fig. 11, where 0.73 gives 82%.",
	}, {
		Text: "Under the I/O limit, the origin's load is lower than with prefixes alone (least margin, model)", Paper: "much lower", Format: study.Percent,
		Ours: margin("io", "origin"), Rule: study.Above(0),
	}, {
		Text: "Under the storage limit, the origin's load is lower than with prefixes alone (least margin, model)", Paper: "much lower", Format: study.Percent,
		Ours: margin("storage", "origin"), Rule: study.Above(0),
	}}
}

func (z size) failureClaims() []study.Claim {
	const usual = "10%"
	saving := func(failing, x string) measure {
		return z.patches("max", failing).atLoad(x).SavingOn(z.patches("basic", failing).atLoad(x))
	}
	const ends = "Eq. 17 counts only clients with a neighbour on each side. Over all clients, e^-x of a buffer has no copy, so the saving is at most 1 - x/(e^x - 1): 42% at x = 1."
	const answer = 10 * time.Second
	return []study.Claim{{
		Text: "Complete local repair follows Eq. 15 (largest gap)", Paper: "very close (Fig. 22)", Ours: worst(distance, z.complete("", "1")), Rule: study.Below(0.02),
	}, {
		Text: "Partial local repair follows the corrected Eq. 16 (largest gap)", Paper: "very close (Fig. 22)", Ours: worst(distance, z.partial()), Rule: study.Below(0.02),
	}, {
		Text: "Complete repair of two failures in a row follows the corrected Eq. 18 (largest gap)", Paper: "not simulated",
		Ours: worst(distance, z.complete("", "2")), Rule: study.Below(0.02),
	}, {
		Text: "When a tenth fail and loops split, the proxy's I/O follows Eq. 13 (largest relative gap)", Paper: "not simulated", Format: study.Percent,
		Ours: worst(shareOff, z.splitStreams(usual)), Rule: study.Below(0.15),
	}, {
		Text: "The origin then sends what Eq. 14 says (largest relative gap)", Paper: "not simulated", Format: study.Percent,
		Ours: worst(shareOff, z.patches("basic", usual)), Rule: study.Below(0.15),
	}, {
		Text: "At x = 3, local repair saves over 80% of the origin's load from failures", Paper: "over 80%", Format: study.Percent,
		Ours: saving(usual, "3"), Rule: study.Between(0.8, 1), Cause: ends,
	}, {
		Text: "It saves over 90% at every arrival rate and share of failures (the least)", Paper: "over 90%", Format: study.Percent, Rule: study.Between(0.9, 1), Cause: ends,
		Ours: study.Least(study.EachPair(z.failing, z.repairLoads, saving)...),
	}, {
		Text: "At 6 arrivals a minute, a failure disrupts two or more clients if the origin takes 10 s (model)", Paper: "close to 0.6",
		Ours: study.Exact(disrupted(6*delta.Minutes(), 6*answer.Minutes(), 2)), Rule: study.Near(0.6, 0.02),
	}}
}
