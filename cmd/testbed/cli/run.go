package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/safetext"
)

// scenarioCommand completes a command that runs a scenario. Its context ends on Ctrl-C.
func scenarioCommand[R any](cmd *cobra.Command, live bool,
	run func(context.Context, emul.Scenario, emul.Observer) (R, error),
	valid func(R) bool, show func(io.Writer, R)) *cobra.Command {
	var flags runFlags
	flags.add(cmd.Flags())
	cmd.Long += "\n\n" + schemeList()
	cmd.RunE = func(cmd *cobra.Command, traces []string) error {
		scenario, err := flags.resolve(cmd, traces)
		if err == nil && live {
			err = emul.Elevate()
		}
		if err != nil {
			return err
		}
		c := newConsole(cmd)
		return interruptibly(cmd, func(ctx context.Context) error {
			outcome, err := run(ctx, scenario, c.observer())
			if err != nil {
				return err
			}
			return c.finish(outcome, valid(outcome), func() {
				show(c.out, outcome)
				fmt.Fprintf(c.out, "\nResults are in %s\n", safetext.Terminal(scenario.Out))
			})
		})
	}
	return cmd
}

// interruptibly runs work with a context that ends on Ctrl-C.
func interruptibly(cmd *cobra.Command, work func(context.Context) error) error {
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	err := work(ctx)
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	return err
}

func validResults(r *analysis.Results) bool { return r.Valid }

func newReplayCommand() *cobra.Command {
	return scenarioCommand(&cobra.Command{
		Use:   "replay TRACE...",
		Short: "Replay a log through real namespaces, and measure it from packets",
		Long: `Replay builds the topology out of network namespaces, starts an agent on each node,
plays the log's viewings through them and computes the figures from captured packets.
It runs as root, or else in a user namespace. The trace "sample" is built in.

The exit status is 3 if the run finished but this host could not keep it faithful.`,
		Example: `  sudo testbed replay sample
  sudo testbed replay access.log --topology uk-home --speed 5
  sudo testbed replay access.log.gz --scheme prefix --set prefix=5s --proxy-cache 2GB
  sudo testbed replay access.log --from 20h --for 10m --out evening`,
	}, true, emul.Replay, validResults, printResults)
}

func newSimulateCommand() *cobra.Command {
	return scenarioCommand(&cobra.Command{
		Use:   "simulate TRACE...",
		Short: "Run the same schemes and player in virtual time",
		Long: `Simulate runs the unchanged scheme and player code on a virtual clock and a model of
the network. It needs no privileges, and the same seed gives the same results.`,
		Example: `  testbed simulate sample --topology uk-home
  testbed simulate week.log.gz --network ideal --block object --policy s3fifo --json
  testbed simulate access.log --client-uptime 30m --client-downtime 10m --crash-share 20%`,
	}, false, emul.Simulate, validResults, printResults)
}

func newValidateCommand() *cobra.Command {
	return scenarioCommand(&cobra.Command{
		Use:     "validate TRACE...",
		Short:   "Run one scenario live and simulated, and show where they differ",
		Long:    `Validate says how far the simulator can be trusted for a scenario, by checking it against packets.`,
		Example: `  sudo testbed validate sample --topology uk-home`,
	}, true, emul.Validate, func(v *emul.Validation) bool { return v.Valid }, printValidation)
}
