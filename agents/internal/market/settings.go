package market

import (
	"errors"
	"flag"
	"fmt"
	"strconv"
	"strings"

	"testbed/internal/incentives"
	"testbed/units"
)

// Settings is the parameters of the market.
type Settings struct {
	game, pricing, revenue, costs string
	unit                          units.Bytes
}

// Declare adds the parameters "incentive" and "incentive_*" to a scheme's. Call it in Scheme.Setup.
func Declare(params *flag.FlagSet) *Settings {
	s := &Settings{}
	params.StringVar(&s.game, "incentive", none, "the game that decides how much proxies cache: none, noncoop, profit or utility")
	params.StringVar(&s.pricing, "incentive_pricing", "", "the price of a unit in noncoop and utility: marginal (the default) or total")
	params.StringVar(&s.revenue, "incentive_revenue", "", "the provider's revenue curve, as A:THETA:B (default: the thesis's)")
	params.StringVar(&s.costs, "incentive_costs", "", "the proxies' cost curves in turn, as A:THETA:B/A:THETA:B... (default: the thesis's five)")
	params.TextVar(&s.unit, "incentive_unit", units.Bytes(0), "the size of a unit of cache; 0 is a fiftieth of the largest proxy cache")
	return s
}

const none = "none"

// On reports whether a game is to be played.
func (s *Settings) On() bool { return s.game != none }

// read checks the parameters.
func (s *Settings) read() (rules incentives.Rules, costs []incentives.Curve, err error) {
	if !s.On() {
		if *s != (Settings{game: none}) {
			err = errors.New("the incentive_ parameters describe a game: also set incentive=noncoop, profit or utility")
		}
		return rules, nil, err
	}
	thesis := incentives.Thesis()
	if s.revenue != "" {
		curve, err := parseCurve(s.revenue)
		if thesis.Revenue = incentives.Revenue(curve); err == nil {
			err = thesis.Revenue.Check()
		}
		if err != nil {
			return rules, nil, fmt.Errorf("incentive_revenue: %w", err)
		}
	}
	if rules, err = incentives.NewRules(incentives.Game(s.game), incentives.Pricing(s.pricing), thesis.Revenue); err != nil {
		return rules, nil, fmt.Errorf("incentive: %w", err)
	}
	if s.costs == "" {
		for _, p := range thesis.Proxies {
			costs = append(costs, p.Curve)
		}
		return rules, costs, nil
	}
	for text := range strings.SplitSeq(s.costs, "/") {
		curve, err := parseCurve(text)
		if err == nil {
			err = incentives.Proxy{Curve: curve, Capacity: defaultUnits}.Check()
		}
		if err != nil {
			return rules, nil, fmt.Errorf("incentive_costs: %w", err)
		}
		costs = append(costs, curve)
	}
	return rules, costs, nil
}

func parseCurve(text string) (c incentives.Curve, err error) {
	parts, fields := strings.Split(text, ":"), []*float64{&c.A, &c.Theta, &c.B}
	for i := 0; i < len(fields) && len(parts) == len(fields) && err == nil; i++ {
		*fields[i], err = strconv.ParseFloat(strings.TrimSpace(parts[i]), 64)
	}
	if err != nil || len(parts) != len(fields) {
		return c, fmt.Errorf("%q is not a curve: write A:THETA:B, such as 10:0.06:0", text)
	}
	return c, nil
}
