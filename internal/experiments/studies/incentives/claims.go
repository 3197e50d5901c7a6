package incentives

import (
	"fmt"
	"math"
	"strings"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
)

// claims are all the thesis's, and all evaluate its model: no caching scheme is run.
func claims() []study.Claim {
	return study.Each(thesisClaims(), func(c study.Claim) study.Claim {
		c.Formula = true
		return c
	})
}

func thesisClaims() []study.Claim {
	rounds := func(game string) study.Measure {
		return study.Metric("games", "rounds", sweep.At{"game": game, "played": byProtocol})
	}
	unitCost := func(game string) study.Measure { return central(game, "cost_per_unit") }
	return []study.Claim{
		headline(),
		supplyClaim(utility, []float64{0, 20, 0, 9, 0}, ""),
		valueClaim(utility, "social_utility", 161.7),
		valueClaim(utility, "net_profit", 108.28),
		{
			Text: "With the total price, the utility game supplies about 75 units", Paper: "around 75", Rule: study.Near(75, 5),
			Ours:   central(utilityTotal, "units"),
			Detail: func(r *sweep.Results) string { return describe(r, utilityTotal) },
		},
		supplyClaim(profit, []float64{0, 26, 0, 12, 25},
			"The printed supply is not the optimum. Profit jumps at each price that draws another unit, so a pattern search alone can stop short."),
		valueClaim(profit, "net_profit", 352.8),
		valueClaim(profit, "social_utility", 16.1),
		supplyClaim(noncoop, []float64{13, 21, 0, 13, 20}, "The printed supply is not an equilibrium: proxy 2 gains by supplying 20."),
		{
			Text: "The profit game earns the provider 21% more than the non-cooperative one", Paper: "21%", Rule: study.Near(0.21, 0.01), Format: study.Percent,
			Ours: central(profit, "net_profit").GainOn(central(noncoop, "net_profit")),
		},
		{
			Text: "The non-cooperative game settles in fewer rounds than the other two (rounds fewer)", Paper: "converges fast", Rule: study.Above(0),
			Ours: study.Least(rounds(profit), rounds(utility)).Minus(rounds(noncoop)),
		},
		leadClaim("The profit game has the highest net profit", "net_profit", profit, noncoop, utility),
		leadClaim("The utility game has the highest social utility", "social_utility", utility, noncoop, profit),
		leadClaim("The utility game with the total price has the highest sum of both", "welfare", utilityTotal, noncoop, profit, utility),
		{
			Text: "The utility game has the lowest cost for a unit (its lead)", Paper: "0.71, against 0.9 and 1.04", Rule: study.Above(0),
			Ours: study.Least(unitCost(noncoop), unitCost(profit)).Minus(unitCost(utility)),
		},
	}
}

func supplyClaim(game string, printed []float64, cause string) study.Claim {
	return study.Claim{
		Text:  "The " + game + " game ends at the supply of Table 4.3 (units that differ)",
		Paper: strings.ReplaceAll(strings.Trim(fmt.Sprint(printed), "[]"), " ", ", "), Rule: study.Near(0, 0), Cause: cause,
		Detail: func(r *sweep.Results) string { return describe(r, game) },
		Ours: study.Combine(func(supply ...float64) (apart float64) {
			for i, s := range supply {
				apart += math.Abs(s - printed[i])
			}
			return apart
		}, supplies(game)...),
	}
}

func supplies(game string) []study.Measure {
	return study.Each(proxies, func(proxy string) study.Measure { return central(game, supplyOf(proxy)) })
}

func describe(r *sweep.Results, game string) string {
	value := func(figure string) float64 { return central(game, figure).Mean(r) }
	supply := study.Each(supplies(game), func(m study.Measure) string { return study.Number(m.Mean(r)) })
	return fmt.Sprintf("Ours is %s at a price of %.3f, with net profit %.2f and social utility %.2f.",
		strings.Join(supply, ", "), value("price"), value("net_profit"), value("social_utility"))
}

// valueClaim allows 1% of a printed value.
func valueClaim(game, figure string, printed float64) study.Claim {
	return study.Claim{
		Text: fmt.Sprintf("The %s game has the printed %s", game, strings.ReplaceAll(figure, "_", " ")), Paper: fmt.Sprint(printed),
		Rule: study.Near(printed, printed/100),
		Ours: central(game, figure),
	}
}

func atTheta(figure, game, played, theta string) study.Measure {
	return study.Metric("theta", figure, sweep.At{"game": game, "played": played, "theta": theta})
}

// shareOfOptimum is the least that the protocols of some games reach of a figure, over all theta'.
func shareOfOptimum(figure string, games ...string) study.Measure {
	return study.Least(study.EachPair(thetas, games, func(theta, game string) study.Measure {
		return atTheta(figure, game, byProtocol, theta).Over(atTheta(figure, game, centrally, theta))
	})...)
}

func headline() study.Claim {
	netProfit := shareOfOptimum("net_profit", profit)
	socialUtility := shareOfOptimum("social_utility", utility, utilityTotal)
	return study.Claim{
		Text: "The cooperative games' protocols reach the greatest net profit and the greatest social utility " +
			"(least share of either, over all theta')",
		Paper: "the optimum", Headline: true, Rule: study.Above(0.99), Format: study.Percent,
		Ours:   study.Least(netProfit, socialUtility),
		Detail: study.Percentages("Price establishing reaches %s, and the shadow price %s.", netProfit, socialUtility),
	}
}

func leadClaim(text, figure, leader string, others ...string) study.Claim {
	return study.Claim{
		Text: text + " (least lead, over all theta')", Paper: "at every theta' from 0.01 to 0.08", Rule: study.Above(0),
		Ours: study.Least(study.EachPair(thetas, others, func(theta, other string) study.Measure {
			return atTheta(figure, leader, centrally, theta).Minus(atTheta(figure, other, centrally, theta))
		})...),
	}
}
