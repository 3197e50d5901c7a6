package cli

import (
	"cmp"
	"fmt"
	"io"
	"text/tabwriter"

	"testbed/internal/incentives"
	"testbed/internal/safetext"
)

func printGame(w io.Writer, m incentives.Market, g *playedGame) {
	if fit, r := g.Fit, g.RevenueCurve; fit != nil {
		fmt.Fprintf(w, "Revenue fitted to %d rows (%d not done left out), with R² = %.4f; %s stands for %d units\n",
			fit.Points, fit.LeftOut, fit.RSquared, safetext.Terminal(fit.Largest), m.Capacity())
		fmt.Fprintf(w, "  in a file  revenue: {a: %.6g, theta: %.6g}\n  in a run   --set incentive_revenue=%.6[1]g:%.6[2]g:0\n\n", r.A, r.Theta)
	}
	showCredits := func(credits float64) string {
		if g.Revenue > 0 && g.Revenue < 1 || g.Revenue >= 1e12 {
			return fmt.Sprintf("%.4g", credits)
		}
		return fmt.Sprintf("%.2f", credits)
	}
	how := "played centrally"
	if p := g.Protocol; p != nil {
		how = fmt.Sprintf("played by its protocol in %d rounds, with %d questions", len(p.Rounds), p.Questions)
	}
	fmt.Fprintf(w, "Game %s with a %s price, %s\n", g.Game, cmp.Or(g.Pricing, "constant"), how)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "proxy\tsupply\tcapacity\tcredits\tcost\tutility\t")
	for i, s := range g.Supply {
		fmt.Fprintf(table, "%d\t%d\t%d\t%s\t%s\t%s\t\n", i+1, s, m.Proxies[i].Capacity, showCredits(g.Credits[i]), showCredits(g.Costs[i]), showCredits(g.Utilities[i]))
	}
	_ = table.Flush()
	fmt.Fprintf(w, "\n  Supply          %d of %d units, at a price of %.4g\n", g.Units(), m.Capacity(), g.Price)
	fmt.Fprintf(w, "  Revenue         %s\n  Net profit      %s\n  Social utility  %s\n", showCredits(g.Revenue), showCredits(g.NetProfit), showCredits(g.SocialUtility))
	if p := g.Protocol; p != nil {
		fmt.Fprintf(w, "  Centrally       net profit %s, social utility %s\n", showCredits(p.Central.NetProfit), showCredits(p.Central.SocialUtility))
	}
	if g.Units() == 0 {
		fmt.Fprintln(w, "\nNo proxy takes part: the price cannot cover any proxy's cost.")
	}
}
