package copacc

import (
	"fmt"
	"math"
	"slices"

	"testbed/internal/experiments/stats"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

// A measure is a number of ours.
type measure = func(*sweep.Results) stats.Sample

func figureAt(grid, figure string, at sweep.At) measure {
	return func(r *sweep.Results) stats.Sample { return r.Sample(grid, figure, at) }
}

func costAt(grid string, at sweep.At) measure { return figureAt(grid, "cost", at) }

func ratio(part, whole measure) measure {
	return func(r *sweep.Results) stats.Sample { return part(r).Over(whole(r)) }
}

func saving(of, on measure) measure {
	return func(r *sweep.Results) stats.Sample { return of(r).SavingOn(on(r)) }
}

func minus(a, b measure) measure {
	return func(r *sweep.Results) stats.Sample { return a(r).Minus(b(r)) }
}

// greatest is the largest of a measure over some values.
func greatest(values []string, of func(string) measure) measure {
	return func(r *sweep.Results) stats.Sample {
		var all []stats.Sample
		for _, value := range values {
			all = append(all, of(value)(r))
		}
		return stats.Greatest(all...)
	}
}

// telling writes the means of measures into a sentence, as percentages.
func telling(format string, measures ...measure) func(*sweep.Results) string {
	return func(r *sweep.Results) string {
		var means []any
		for _, m := range measures {
			if e, err := m(r).Estimate(); err == nil {
				means = append(means, study.Percent(e.Mean))
			} else {
				means = append(means, "unknown")
			}
		}
		return fmt.Sprintf(format, means...)
	}
}

// ours stands for the paper's value in a claim that it does not make.
const ours = "(our claim)"

func (e *experiments) claims() []study.Claim {
	claims := slices.Concat(e.sizeClaims(), rivalClaims(), shareClaims(), e.scaleClaims(), adslClaims())
	for i := range claims {
		claims[i].Format = study.Percent
	}
	return claims
}

func (e *experiments) sizeClaims() []study.Claim {
	cost := func(delivery, proxies, total string) measure { return costAt("sizes", sized(delivery, proxies, total)) }
	misfit := func(delivery string) measure {
		return greatest(e.totals, func(total string) measure {
			return func(r *sweep.Results) stats.Sample {
				at := sized(delivery, together, total)
				return stats.Combine(func(v ...float64) float64 { return math.Abs(v[0]/v[1] - 1) }, r.Sample("sizes", "cost", at), r.Sample("sizes", planned, at))
			}
		})
	}
	gain := func(delivery string) measure {
		return saving(cost(delivery, together, "20%"), cost(delivery, alone, "20%"))
	}
	const short = "A batch can last as long as the measured time, so the number that begin in it is uncertain; --full measures longer."
	return []study.Claim{{
		Text: "By unicast the simulated cost is within 5% of the cost function at every size", Paper: ours,
		Ours: misfit(unicast), Rule: study.Between(0, 0.05),
	}, {
		Text: "By multicast it is too", Paper: ours,
		Ours: misfit(multicast), Rule: study.Between(0, 0.05), Cause: short,
	}, {
		Text: "With multicast, caches of 20% bring the cost down to a fifth", Paper: "0.2",
		Ours: cost(multicast, together, "20%"), Rule: study.Near(0.2, 0.03),
		Detail: telling("The cost function gives %s.", figureAt("sizes", planned, sized(multicast, together, "20%"))),
		Cause:  "The paper's own formula gives less than it plots at its stated rates. We do not know what its figure assumed.",
	}, {
		Text: "By unicast the cost falls linearly: the step from 20% to 40% saves twice that from 10% to 20%", Paper: "linear",
		Ours: ratio(minus(cost(unicast, together, "20%"), cost(unicast, together, "40%")), minus(cost(unicast, together, "10%"), cost(unicast, together, "20%"))),
		Rule: study.Near(2, 0.3), Cause: "Further room goes to ever less popular videos, so with Zipf popularity the curve must bend.",
	}, {
		Text: "With multicast it falls much faster: the saving on unicast at 20%", Paper: "much faster",
		Ours: saving(cost(multicast, together, "20%"), cost(unicast, together, "20%")), Rule: study.Above(0.3),
	}, {
		Text: "Cooperation between proxies saves much, at 20% with multicast", Paper: "much lower",
		Ours: gain(multicast), Rule: study.Above(0.1),
	}, {
		Text: "It saves a greater share with multicast than by unicast", Paper: "particularly with multicast",
		Ours: minus(gain(multicast), gain(unicast)), Rule: study.Above(0),
		Detail: telling("It saves %s and %s.", gain(multicast), gain(unicast)),
	}, {
		Text: "From caches of 40% on, the origin is a minor part of the cost", Paper: "minor",
		Ours: ratio(figureAt("sizes", "origin_cost", sized(multicast, together, "40%")), cost(multicast, together, "40%")), Rule: study.Between(0, 0.5),
	}}
}

func shareClaims() []study.Claim {
	share := func(share string) measure { return costAt("share", sweep.At{"total": "60%", "share": share}) }
	clients := func(space string) measure { return costAt("clients", sweep.At{"space": space}) }
	failing := func(share, chance string) measure {
		return costAt("failures", sweep.At{"share": share, "failure": chance})
	}
	return []study.Claim{{
		Text: "With caches of 60%, a fifth of them at proxies costs under 0.13", Paper: "under 0.13",
		Ours: share("20%"), Rule: study.Below(0.13),
	}, {
		Text: "All of them at proxies costs about 0.1", Paper: "about 0.1",
		Ours: share("100%"), Rule: study.Near(0.1, 0.02), Detail: telling("The cost function gives %s.", figureAt("share", planned, sweep.At{"total": "60%", "share": "100%"})),
	}, {
		Text: "Proxies alone do best: their saving on that fifth", Paper: "best",
		Ours: saving(share("100%"), share("20%")), Rule: study.Above(0),
		Cause: "The paper's formula agrees with us. Proxies hold only prefixes, which go to each viewer by unicast, whereas what clients hold is multicast once for a batch.",
	}, {
		Text: "Clients' caches of 20% save a fifth on proxies' of 10% alone", Paper: "20%",
		Ours: saving(clients("20%"), clients("0%")), Rule: study.Near(0.2, 0.05),
	}, {
		Text: "With a quarter of the caches at proxies, the cost is 0.22 when every client fails", Paper: "0.22",
		Ours: failing("25%", "100%"), Rule: study.Near(0.22, 0.03), Detail: telling("With no failures it is %s.", failing("25%", "0%")),
		Cause: "Ours is below the paper's by about the same factor as at caches of 20%, where its own formula agrees with us.",
	}, {
		Text: "With no cache at proxies it is then that of no cache", Paper: "1",
		Ours: failing("0%", "100%"), Rule: study.Near(1, 0.01),
		Cause: "By the paper's protocol (Table II) it is the client's own proxy that turns to the origin, and it must then relay to the viewer's. The figure leaves out that step.",
	}, {
		Text: "With no failures, clients alone cost far more than a quarter at proxies", Paper: "yes",
		Ours: saving(failing("25%", "0%"), failing("0%", "0%")), Rule: study.Above(0.3),
	}}
}

func (e *experiments) scaleClaims() []study.Claim {
	grown := func(proxies, clients string) measure {
		return costAt("scale", sweep.At{"proxies": proxies, "clients": clients})
	}
	overhead := func(at sweep.At) measure { return figureAt("overhead", "control_overhead", at) }
	on := func(network, proxies string) measure {
		return costAt("topologies", sweep.At{"network": network, "proxies": proxies})
	}
	most := last(e.proxyCounts)
	claims := []study.Claim{{
		Text: "Cost falls from 10 clients a proxy to 50, with 10 proxies", Paper: "slightly",
		Ours: saving(grown("10", "50"), grown("10", "10")), Rule: study.Above(0),
	}, {
		Text: "Cost falls from 1 proxy to 10", Paper: "noticeably",
		Ours: saving(grown("10", "50"), grown("1", "50")), Rule: study.Above(0.1),
	}, {
		Text: "Control overhead is under 0.3%", Paper: "under 0.3%",
		Ours: greatest(e.proxyCounts, func(proxies string) measure { return overhead(sweep.At{"rate": "128", "proxies": proxies}) }), Rule: study.Below(0.003),
	}, {
		Text: "It is less at 512 kbit/s than at 128", Paper: "less",
		Ours: saving(overhead(sweep.At{"rate": "512"}), overhead(sweep.At{"rate": "128"})), Rule: study.Above(0),
	}, {
		Text: "On every network, " + most + " proxies cost less than 2: the greatest ratio", Paper: "less",
		Ours: greatest(e.networks, func(network string) measure { return ratio(on(network, most), on(network, "2")) }), Rule: study.Below(1),
	}}
	if e.Map != "" {
		claims = append(claims, study.Claim{
			Text: "Transit-stub networks cost slightly less than the real one", Paper: "slightly less",
			Ours: saving(costAt("topologies", sweep.At{"network": "TS-100"}), costAt("topologies", sweep.At{"network": imported})), Rule: study.Above(0),
			Cause: "The origin is equally far on all networks here, relative to the proxies. The paper puts SprintLink's in Asia, at a cost that it does not give.",
		})
	}
	return claims
}

func adslClaims() []study.Claim {
	on := func(figure, line, rate string) measure {
		return figureAt("adsl", figure, sweep.At{"line": line, "rate": rate})
	}
	claim := func(text, rate string, rule study.Rule) study.Claim {
		return study.Claim{
			Text: text, Paper: "(left open)", Rule: rule,
			Ours:   minus(on("late_byte_ratio", "adsl", rate), on("late_byte_ratio", "fttc", rate)),
			Detail: telling("The cost is %s on ADSL and %s on FTTC.", on("cost", "adsl", rate), on("cost", "fttc", rate)),
		}
	}
	return []study.Claim{
		claim("At 512 kbit/s, ADSL makes hardly more bytes late than FTTC", "512", study.Near(0, 0.01)),
		claim("At 2 Mbit/s, over twice its uplink, it makes many more late", "2000", study.Above(0.05)),
	}
}
