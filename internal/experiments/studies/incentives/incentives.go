// Package incentives is the study of chapter 4 of Ip's thesis. Its games are computed, and need no runs.
package incentives

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/internal/incentives"
)

// Study is what 'testbed reproduce incentives' runs.
var Study = study.Study{
	Name: "incentives", Title: "Paying proxies for cache space: three games", Design: design,
	Paper: "Ip, thesis on cooperative proxy-and-client caching (COPACC), chapter 4: Revenue-Rewarding Mechanism",
}

// The values of the axis "game". All but the last have the thesis's default pricing.
const (
	noncoop      = "noncoop"
	profit       = "profit"
	utility      = "utility"
	utilityTotal = "utility (total price)"
)

// The values of the axis "played".
const (
	centrally  = "centrally"
	byProtocol = "by protocol"
)

var (
	games   = []string{noncoop, profit, utility, utilityTotal}
	thetas  = []string{"0.01", "0.02", "0.03", "0.04", "0.05", "0.06", "0.07", "0.08"}
	proxies = []string{"proxy 1", "proxy 2", "proxy 3", "proxy 4", "proxy 5"}
)

func design(study.Request) (study.Design, error) {
	game, played := sweep.Axis{Name: "game", Values: games}, sweep.Axis{Name: "played", Values: []string{centrally, byProtocol}}
	d := study.Design{
		Scaled: "nothing is scaled down: every size is the whole of the thesis's evaluation",
		Notes: []string{
			"The market is Table 4.2, in whole units of cache. Nothing is random, so there are no intervals.",
			"In the sweep of theta', A' changes with it so that A'/theta' stays 500.",
		},
		Grids: []sweep.Grid{
			{Name: "games", Axes: []sweep.Axis{game, played}, Model: outcome},
			{Name: "theta", Axes: []sweep.Axis{game, played, {Name: "theta", Label: "theta' of the revenue", Values: thetas}}, Model: outcome},
		},
		Figures: outcomeFigures(),
		Claims:  claims(),
	}
	for _, name := range games[:3] {
		grid, err := convergence(name)
		if err != nil {
			return d, err
		}
		d.Grids = append(d.Grids, grid)
		d.Figures = append(d.Figures, study.Figure{
			Name: grid.Name, Title: "Supply in each round of the " + name + " game (Fig. 4.10)", XLabel: "round", YLabel: "units of cache",
			More: study.Family("%s", proxies, grid.Axes[0].Values, func(proxy, round string) study.Measure {
				return study.Metric(grid.Name, supplyOf(proxy), sweep.At{"round": round})
			}),
		})
	}
	return d, nil
}

func outcomeFigures() []study.Figure {
	byProxy := func(name, title, label string, figure func(proxy string) string) study.Figure {
		y := func(game, proxy string) study.Measure { return central(game, figure(proxy)) }
		return study.Figure{Name: name, Title: title, YLabel: label, More: study.Family("%s", games, proxies, y)}
	}
	byTheta := func(figure, title string) study.Figure {
		return study.Figure{
			Name: strings.ReplaceAll(figure, "_", "-"), Title: title, YLabel: "credits",
			Grid: "theta", X: "theta", Metric: figure, Where: sweep.At{"played": centrally},
		}
	}
	return []study.Figure{
		byProxy("supply", "Supply of each proxy (Table 4.3)", "units of cache", supplyOf),
		byProxy("utility", "Utility of each proxy (Fig. 4.13)", "credits", utilityOf),
		byTheta("net_profit", "Net profit of the provider (Fig. 4.12)"),
		byTheta("social_utility", "Social utility of the proxies (Fig. 4.15)"),
		byTheta("welfare", "Net profit plus social utility (Fig. 4.16)"),
	}
}

func supplyOf(proxy string) string  { return "supply_" + strings.TrimPrefix(proxy, "proxy ") }
func utilityOf(proxy string) string { return "utility_" + strings.TrimPrefix(proxy, "proxy ") }

func central(game, figure string) study.Measure {
	return study.Metric("games", figure, sweep.At{"game": game, "played": centrally})
}

func rules(game string, m incentives.Market) incentives.Rules {
	switch game {
	case profit:
		return incentives.Rules{Game: incentives.Profit, Revenue: m.Revenue}
	case utilityTotal:
		return incentives.Rules{Game: incentives.Utility, Pricing: incentives.Total, Revenue: m.Revenue}
	}
	return incentives.Rules{Game: incentives.Game(game), Pricing: incentives.Marginal, Revenue: m.Revenue}
}

func outcome(_ context.Context, c sweep.Cell) (sweep.Values, error) {
	m := incentives.Thesis()
	if c.At["theta"] != "" {
		m.Revenue.A, m.Revenue.Theta = m.Revenue.A/m.Revenue.Theta*c.Number("theta"), c.Number("theta")
	}
	r := rules(c.At["game"], m)
	if c.At["played"] == centrally {
		deal, err := m.Solve(r)
		return figures(m.Value(deal)), err
	}
	played, err := m.Play(r)
	values := figures(m.Value(played.Deal))
	values["rounds"], values["questions"] = float64(len(played.Rounds)), float64(played.Questions)
	return values, err
}

func figures(o incentives.Outcome) sweep.Values {
	values := sweep.Values{
		"price": o.Price, "units": float64(o.Units()), "revenue": o.Revenue,
		"net_profit": o.NetProfit, "social_utility": o.SocialUtility, "welfare": o.NetProfit + o.SocialUtility,
	}
	for i, s := range o.Supply {
		values[supplyOf(proxies[i])], values[utilityOf(proxies[i])] = float64(s), o.Utilities[i]
		values["cost_per_unit"] += o.Costs[i] / float64(max(o.Units(), 1))
	}
	return values
}

// convergence has a cell for each round of a game's protocol.
func convergence(game string) (sweep.Grid, error) {
	m := incentives.Thesis()
	played, err := m.Play(rules(game, m))
	if err != nil {
		return sweep.Grid{}, fmt.Errorf("playing the %s game: %w", game, err)
	}
	rounds := sweep.Axis{Name: "round"}
	for i := range played.Rounds {
		rounds.Values = append(rounds.Values, strconv.Itoa(i+1))
	}
	return sweep.Grid{Name: "rounds-" + game, Axes: []sweep.Axis{rounds}, Model: func(_ context.Context, c sweep.Cell) (sweep.Values, error) {
		round := played.Rounds[int(c.Number("round"))-1]
		values := sweep.Values{"price": round.Price}
		for i, s := range round.Supply {
			values[supplyOf(proxies[i])] = float64(s)
		}
		return values, nil
	}}, nil
}
