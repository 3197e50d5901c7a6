package cli

import (
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"testbed/internal/fault"
	"testbed/internal/incentives"
	"testbed/internal/incentives/marketfile"
)

type incentiveFlags struct {
	game, pricing string
	distributed   bool
	sweep         marketfile.Sweep
}

// playedGame is the document that --json prints.
type playedGame struct {
	Game    incentives.Game    `json:"game"`
	Pricing incentives.Pricing `json:"pricing,omitempty"`
	incentives.Outcome
	RevenueCurve incentives.Revenue `json:"revenue_curve"`
	Fit          *marketfile.Fitted `json:"fit,omitempty"`
	Protocol     *protocolAccount   `json:"protocol,omitempty"`
}

type protocolAccount struct {
	Questions int                `json:"questions"`
	Central   incentives.Outcome `json:"central"`
	Rounds    []incentives.Deal  `json:"rounds"`
}

func newIncentivesCommand() *cobra.Command {
	var f incentiveFlags
	cmd := &cobra.Command{
		Use:   "incentives [FILE]",
		Short: "Play the games in which a provider pays proxies for cache space",
		Long: `A network provider shares what caching saves it with the proxies, each of which decides how many
units of cache to supply. The games are:

  noncoop  each proxy seeks its own utility, until none gains by moving
  profit   the provider sets the price that gives it the greatest net profit
  utility  the proxies seek the greatest sum of their utilities

Without FILE the market is Table 4.2 of Ip's thesis on COPACC. A FILE is YAML:

  revenue: {a: 15, theta: 0.03, b: 0}           # a/theta (1 - e^(-theta (q - b))) for q units
  proxies:
    - {a: 10, theta: 0.06, b: 0, capacity: 50}  # s units cost a e^(theta (s - b))
    - {a: 8, theta: 0.12, b: 10, capacity: 50}`,
		Example: `  testbed incentives --game profit
  testbed incentives market.yaml --game utility --pricing total --distributed
  testbed incentives --game profit --fit testbed-runs/sizes/results.csv`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			market, fitted, err := f.market(cmd, args)
			if err != nil {
				return err
			}
			played, err := f.play(market)
			if err != nil {
				return err
			}
			played.Fit = fitted
			c := newConsole(cmd)
			return c.finish(played, true, func() { printGame(c.out, market, played) })
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.game, "game", string(incentives.Profit), "the `GAME`: noncoop, profit or utility")
	flags.StringVar(&f.pricing, "pricing", "", "the `RULE` for the price of a unit in noncoop and utility: marginal (the default) or total")
	flags.BoolVar(&f.distributed, "distributed", false, "play by the protocol, in which no one is told the proxies' cost curves")
	flags.StringVar(&f.sweep.Path, "fit", "", "fit the revenue to a sweep over cache sizes: its folder, or its `CSV` of results")
	flags.StringVar(&f.sweep.Size, "fit-size", "proxy_cache", "the `COLUMN` of cache sizes; the largest stands for all proxies' capacity")
	flags.StringVar(&f.sweep.Cost, "fit-cost", "transmission_cost_bytes", "the `COLUMN` of costs")
	flags.StringToStringVar(&f.sweep.Where, "fit-where", nil, "use only the rows with `COLUMN=VALUE`")
	flags.Lookup("fit-where").DefValue = ""
	flags.Float64Var(&f.sweep.Worth, "fit-worth", 500, "the `CREDITS` that saving the whole cost would bring")
	flags.Bool("json", false, "print the outcome as JSON")
	return cmd
}

func (f *incentiveFlags) market(cmd *cobra.Command, files []string) (m incentives.Market, _ *marketfile.Fitted, err error) {
	m, hasRevenue := incentives.Thesis(), false
	if len(files) > 0 {
		if m, hasRevenue, err = marketfile.Read(files[0]); err != nil {
			return m, nil, err
		}
	}
	switch {
	case !cmd.Flags().Changed("fit"):
		for _, name := range []string{"fit-size", "fit-cost", "fit-where", "fit-worth"} {
			if cmd.Flags().Changed(name) {
				return m, nil, fault.Inputf("--%s describes a sweep: name one with --fit", name)
			}
		}
		return m, nil, nil
	case hasRevenue:
		return m, nil, fault.Inputf("%s gives a revenue, and so does --fit: leave one of them out", files[0])
	case !(f.sweep.Worth > 0) || math.IsInf(f.sweep.Worth, 0):
		return m, nil, fault.Inputf("--fit-worth %v: give a number above 0", f.sweep.Worth)
	}
	fitted, err := f.sweep.Fit(m.Capacity())
	m.Revenue = fitted.Revenue
	return m, &fitted, err
}

func (f *incentiveFlags) play(m incentives.Market) (*playedGame, error) {
	rules, err := incentives.NewRules(incentives.Game(f.game), incentives.Pricing(f.pricing), m.Revenue)
	if err != nil {
		return nil, fault.Input(err)
	}
	deal, err := m.Solve(rules)
	if err != nil {
		return nil, fmt.Errorf("playing the %s game: %w", rules.Game, err)
	}
	game := &playedGame{Game: rules.Game, Pricing: rules.Pricing, Outcome: m.Value(deal), RevenueCurve: m.Revenue}
	if !f.distributed {
		return game, nil
	}
	played, err := m.Play(rules)
	if err != nil {
		return nil, fmt.Errorf("playing the %s game by its protocol: %w", rules.Game, err)
	}
	game.Protocol, game.Outcome = &protocolAccount{played.Questions, game.Outcome, played.Rounds}, m.Value(played.Deal)
	return game, nil
}
