package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"testbed/emul"
	"testbed/internal/experiments/advise"
	"testbed/internal/fault"
	"testbed/internal/safetext"
	"testbed/units"
)

func newAdviseCommand() *cobra.Command {
	var (
		flags    runFlags
		options  advise.Options
		policies = comparedFlag{name: "policy"}
	)
	cmd := &cobra.Command{
		Use:   "advise TRACE...",
		Short: "Say how much cache a log needs, with which policy, and what it saves",
		Long: `Advise draws each policy's byte hit ratio against the size of a proxy's cache, beside the offline
optimum, with what the origin is left to send. It recommends the smallest cache that meets --target,
or the cheapest at your prices, or else the knee of the curves. It writes a report, a scenario file,
and lines of configuration for nginx, Varnish and Squid. Unless --simulate is given, it then checks
the recommendation from packets, within --budget.

The exit status is 3 if that run finished but this host could not keep it faithful.`,
		Example: `  sudo testbed advise access.log
  testbed advise access.log --target 50% --simulate
  testbed advise week.log.gz --warmup 24h --storage-price 0.08 --traffic-price 0.02 --simulate
  sudo testbed advise access.log --sizes 10GB,50GB,20% --scheme external --set cache=nginx`,
	}
	addAdviceFlags(cmd.Flags(), &options)
	flags.add(cmd.Flags())
	for name, usage := range map[string]string{
		"policy": "the replacement `POLICIES` to try, of " + strings.Join(emul.Policies(), ", ") +
			" (default: all, and lru:admit=2)",
		"scheme":      "the `SCHEME` of the check: proxy, or external for a real cache (default: proxy)",
		"proxy-cache": "one more `SIZE` to try, such as today's",
		"total-cache": "one more `SIZE` to try, of all proxies together",
	} {
		cmd.Flags().Lookup(name).Usage = usage
	}
	cmd.Flags().Lookup("policy").Value = setter(policies.add)
	cmd.RunE = func(cmd *cobra.Command, traces []string) (err error) {
		if options.Scenario, err = flags.resolve(cmd, traces); err != nil {
			return err
		}
		options.Policies, options.Command = policies.values, commandLine()
		if p := options.Prices; (p.Storage > 0) != (p.Traffic+p.Transit > 0) {
			return fault.Inputf("the cheapest cache needs both prices: " +
				"give --storage-price, and --traffic-price or --transit-price")
		}
		if !options.Simulated {
			if err := emul.Elevate(); err != nil {
				return fmt.Errorf("%w\n--simulate gives the advice without the check from packets", err)
			}
		}
		return interruptibly(cmd, func(ctx context.Context) error { return runAdvise(ctx, newConsole(cmd), options) })
	}
	return cmd
}

func addAdviceFlags(flags *pflag.FlagSet, o *advise.Options) {
	sizes := func(list string) error {
		for text := range strings.SplitSeq(list, ",") {
			size, err := units.ParseQuota(strings.TrimSpace(text))
			if err != nil {
				return err
			}
			if size.Share == 0 && size.Bytes < units.KB {
				return fmt.Errorf("%s is under 1kB: give a unit, as in 50GB or 10%%", text)
			}
			o.Sizes = append(o.Sizes, size)
		}
		return nil
	}
	flags.Var(setter(sizes), "sizes", "the `SIZES` to try for each proxy's cache, or shares of the distinct bytes, "+
		"with commas between them (default: 15 round ones, and more near the answer)")
	flags.Var(aboveZero(&o.Target, parseTarget), "target", "the byte hit ratio to reach, as a `SHARE` such as 50%")
	flags.Var(aboveZero(&o.Prices.Storage, parsePrice), "storage-price", "the `PRICE` of a GB of cache for a month")
	flags.Var(aboveZero(&o.Prices.Traffic, parsePrice), "traffic-price", "the `PRICE` of a GB from the origin")
	flags.Var(aboveZero(&o.Prices.Transit, parsePrice), "transit-price",
		"the `PRICE` of a Mbit/s of the origin's 95th percentile for a month")
	flags.BoolVar(&o.Simulated, "simulate", false, "leave out the check from packets, and so need no root")
}

// parseTarget also takes a ratio as the tables print it, since nobody aims at half a percent.
func parseTarget(text string) (units.Share, error) {
	share, err := units.ParseShare(text)
	if ratio, notNumber := strconv.ParseFloat(text, 64); notNumber == nil {
		share, err = units.Share(ratio), nil
	}
	if err != nil || !(share <= 1) {
		return 0, errors.New("write a byte hit ratio up to 100%, such as 50% or 0.5")
	}
	return share, nil
}

func parsePrice(text string) (float64, error) {
	const highest = 1e15
	price, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(price) || price > highest {
		return 0, errors.New("write a plain number, such as 0.02")
	}
	return price, nil
}

func runAdvise(ctx context.Context, c *console, o advise.Options) error {
	a, err := advise.New(ctx, o, c.observer())
	if err != nil {
		return err
	}
	printAdvice(c.notes, a)
	if err := a.Save(); err != nil {
		return err
	}
	out := safetext.Terminal(o.Scenario.Out)
	if !o.Simulated {
		fmt.Fprintln(c.notes, "\nChecking the recommendation from packets.")
		if err := a.Replay(ctx, emul.Observer{Note: c.note}); err != nil {
			fmt.Fprintf(c.notes, "The advice is in %s, unchecked.\n", out)
			return err
		}
	}
	return c.finish(a, a.Check == nil || a.Check.Valid, func() {
		if a.Check != nil {
			fmt.Fprintln(c.out)
			printRows(c.out, a.CheckRows())
			fmt.Fprintf(c.out, "\n%s\n", a.Check.Emulated)
			printVerdict(c.out, a.Check)
		}
		what := "The report, the scenario and the lines for nginx, Varnish and Squid"
		if len(a.Configuration) == 0 {
			what = "The report and the scenario"
		}
		fmt.Fprintf(c.out, "\n%s are in %s\n", what, out)
	})
}

func printAdvice(w io.Writer, a *advise.Advice) {
	fmt.Fprintln(w, "\nByte hit ratio (* is recommended)")
	printRows(w, a.RatioRows())
	fmt.Fprintf(w, "\nWhat the origin sends with %s\n", safetext.Terminal(a.LeadingPolicy()))
	printRows(w, a.OriginRows(a.LeadingPolicy()))
	fmt.Fprintln(w)
	for _, note := range a.Notes {
		fmt.Fprintln(w, safetext.Terminal(note))
	}
	for _, warning := range a.Warnings {
		fmt.Fprintf(w, "  ! %s\n", safetext.Terminal(warning))
	}
	fmt.Fprintf(w, "\n%s\n", safetext.Terminal(a.Recommendation.Sentence))
}
