package copacc

import (
	"math"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

type measure = study.Measure

func costAt(grid string, at sweep.At) measure { return study.Metric(grid, "cost", at) }

func (e *experiments) claims() []study.Claim {
	return study.InPercent(e.sizeClaims(), rivalClaims(), shareClaims(), e.scaleClaims(), adslClaims())
}

func (e *experiments) sizeClaims() []study.Claim {
	cost := func(delivery, proxies, total string) measure { return costAt("sizes", sized(delivery, proxies, total)) }
	misfit := func(delivery string) measure {
		return study.Greatest(study.Each(e.totals, func(total string) measure {
			gap := cost(delivery, together, total).GainOn(plannedCost(delivery, total))
			return study.Combine(func(v ...float64) float64 { return math.Abs(v[0]) }, gap)
		})...)
	}
	step := func(from, to string) measure { return cost(unicast, together, from).Minus(cost(unicast, together, to)) }
	origin := study.Metric("sizes", "origin_cost", sized(multicast, together, "40%"))
	gain := func(delivery string) measure {
		return cost(delivery, together, "20%").SavingOn(cost(delivery, alone, "20%"))
	}
	const short = "A batch can last as long as the measured time, so the number that begin in it is uncertain; --full measures longer."
	return []study.Claim{{
		Text: "By unicast the simulated cost is within 5% of the cost function at every size", Own: true,
		Ours: misfit(unicast), Rule: study.Between(0, 0.05),
	}, {
		Text: "By multicast it is too", Own: true,
		Ours: misfit(multicast), Rule: study.Between(0, 0.05), Cause: short,
	}, {
		Text: "Prefixes chosen for each proxy's own batches cost less than the paper's, at 20%", Own: true,
		Ours: costAt("unpooled", nil).SavingOn(cost(multicast, together, "20%")), Rule: study.Above(0),
	}, {
		Text: "With multicast, caches of 20% bring the cost down to a fifth", Paper: "0.2", Headline: true,
		Ours: cost(multicast, together, "20%"), Rule: study.Near(0.2, 0.03),
		Detail: study.Percentages("The cost function gives %s.", plannedCost(multicast, "20%")),
		Cause:  "The paper's own formula gives less than it plots at its stated rates. We do not know what its figure assumed.",
	}, {
		Text: "By unicast the cost falls linearly: the step from 20% to 40% saves twice that from 10% to 20%", Paper: "linear",
		Ours: step("20%", "40%").Over(step("10%", "20%")),
		Rule: study.Near(2, 0.3), Cause: "Further room goes to ever less popular videos, so with Zipf popularity the curve must bend.",
	}, {
		Text: "With multicast it falls much faster: the saving on unicast at 20%", Paper: "much faster",
		Ours: cost(multicast, together, "20%").SavingOn(cost(unicast, together, "20%")), Rule: study.Above(0.3),
	}, {
		Text: "Cooperation between proxies saves much, at 20% with multicast", Paper: "much lower",
		Ours: gain(multicast), Rule: study.Above(0.1),
	}, {
		Text: "It saves a greater share with multicast than by unicast", Paper: "particularly with multicast",
		Ours: gain(multicast).Minus(gain(unicast)), Rule: study.Above(0),
		Detail: study.Percentages("It saves %s and %s.", gain(multicast), gain(unicast)),
	}, {
		Text: "From caches of 40% on, the origin is a minor part of the cost", Paper: "minor",
		Ours: origin.Over(cost(multicast, together, "40%")), Rule: study.Between(0, 0.5),
	}}
}

func shareClaims() []study.Claim {
	share := func(share string) measure { return costAt("share", sweep.At{"total": "60%", "share": share}) }
	model := study.Metric("share", planned, sweep.At{"total": "60%", "share": "100%"})
	clients := func(space string) measure { return costAt("clients", sweep.At{"space": space}) }
	failing := func(share, chance string) measure {
		return costAt("failures", sweep.At{"share": share, "failure": chance})
	}
	return []study.Claim{{
		Text: "With caches of 60%, a fifth of them at proxies costs under 0.13", Paper: "under 0.13",
		Ours: share("20%"), Rule: study.Below(0.13),
	}, {
		Text: "All of them at proxies costs about 0.1", Paper: "about 0.1",
		Ours: share("100%"), Rule: study.Near(0.1, 0.02),
		Detail: study.Percentages("The cost function gives %s.", model),
		Cause: "The paper's first phase takes batches to span proxies, and so makes prefixes too short. " +
			"With pooled=false the cost is near the paper's.",
	}, {
		Text: "Proxies alone do best: their saving on that fifth", Paper: "best",
		Ours: share("100%").SavingOn(share("20%")), Rule: study.Above(0),
		Cause: "The paper's formula agrees with us. Proxies hold only prefixes, which go to each viewer by unicast, whereas what clients hold is multicast once for a batch.",
	}, {
		Text: "Clients' caches of 20% save a fifth on proxies' of 10% alone", Paper: "20%",
		Ours: clients("20%").SavingOn(clients("0%")), Rule: study.Near(0.2, 0.05),
	}, {
		Text: "With a quarter of the caches at proxies, the cost is 0.22 when every client fails", Paper: "0.22",
		Ours: failing("25%", "100%"), Rule: study.Near(0.22, 0.03),
		Detail: study.Percentages("With no failures it is %s.", failing("25%", "0%")),
		Cause:  "Ours is below the paper's here as at caches of 20%, where its own formula agrees with us.",
	}, {
		Text: "With no cache at proxies it is then that of no cache", Paper: "1",
		Ours: failing("0%", "100%"), Rule: study.Near(1, 0.01),
		Cause: "By the paper's protocol (Table II) it is the client's own proxy that turns to the origin, and it must then relay to the viewer's. The figure leaves out that step.",
	}, {
		Text: "So a quarter at proxies is far more robust than none: its saving then", Paper: "much more robust",
		Ours: failing("25%", "100%").SavingOn(failing("0%", "100%")), Rule: study.Above(0.3),
	}, {
		Text: "With no failures, that quarter costs about as much as proxies alone", Paper: "quite close",
		Ours: failing("25%", "0%").Minus(failing("100%", "0%")), Rule: study.Near(0, 0.05),
	}}
}

func (e *experiments) scaleClaims() []study.Claim {
	grown := func(proxies, clients string) measure {
		return costAt("scale", sweep.At{"proxies": proxies, "clients": clients})
	}
	overhead := func(at sweep.At) measure { return study.Metric("overhead", "control_overhead", at) }
	slowOverhead := func(proxies string) measure { return overhead(sweep.At{"rate": "128", "proxies": proxies}) }
	on := func(network, proxies string) measure {
		return costAt("topologies", sweep.At{"network": network, "proxies": proxies})
	}
	mean := func(network string) measure { return costAt("topologies", sweep.At{"network": network}) }
	var standIn measure
	if e.Map != "" {
		standIn = mean("TS-100").SavingOn(mean(imported))
	}
	most := last(e.proxyCounts)
	mostOverTwo := func(network string) measure { return on(network, most).Over(on(network, "2")) }
	claims := []study.Claim{{
		Text: "Cost falls from 10 clients a proxy to 50, with 10 proxies", Paper: "slightly",
		Ours: grown("10", "50").SavingOn(grown("10", "10")), Rule: study.Above(0),
	}, {
		Text: "Cost falls from 1 proxy to 10", Paper: "noticeably",
		Ours: grown("10", "50").SavingOn(grown("1", "50")), Rule: study.Above(0.1),
	}, {
		Text: "Control overhead is under 0.3%", Paper: "under 0.3%",
		Ours: study.Greatest(study.Each(e.proxyCounts, slowOverhead)...), Rule: study.Below(0.003),
	}, {
		Text: "It is less at 512 kbit/s than at 128", Paper: "less",
		Ours: overhead(sweep.At{"rate": "512"}).SavingOn(overhead(sweep.At{"rate": "128"})), Rule: study.Above(0),
	}, {
		Text: "On every network, " + most + " proxies cost less than 2: the greatest ratio", Paper: "less",
		Ours: study.Greatest(study.Each(e.networks, mostOverTwo)...), Rule: study.Below(1),
	}}
	return append(claims, study.Claim{
		Text: "Transit-stub networks cost slightly less than SprintLink", Paper: "slightly less",
		Untestable: "The paper gives neither its links' bandwidths nor the cost of reaching SprintLink's " +
			"origin in Asia. With --map, links of equal cost and an origin as far as on the other networks stand in.",
		Ours: standIn,
	})
}

func adslClaims() []study.Claim {
	on := func(figure, line, rate string) measure {
		return study.Metric("adsl", figure, sweep.At{"line": line, "rate": rate})
	}
	claim := func(text, rate string, rule study.Rule) study.Claim {
		return study.Claim{
			Text: text, Own: true, Rule: rule,
			Ours: on("late_byte_ratio", "adsl", rate).Minus(on("late_byte_ratio", "fttc", rate)),
			Detail: study.Percentages("The cost is %s on ADSL and %s on FTTC.",
				on("cost", "adsl", rate), on("cost", "fttc", rate)),
		}
	}
	return []study.Claim{
		claim("At 512 kbit/s, ADSL makes hardly more bytes late than FTTC", "512", study.Near(0, 0.01)),
		claim("At 2 Mbit/s, over twice its uplink, it makes many more late", "2000", study.Above(0.05)),
	}
}
