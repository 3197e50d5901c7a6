package cli

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"testbed/internal/experiments/summary"
	"testbed/internal/experiments/sweep"
	"testbed/internal/fault"
	"testbed/internal/userfile"
)

func newCompareCommand() *cobra.Command {
	var (
		flags    runFlags
		running  experimentFlags
		schemes  []string
		repeats  int
		simulate bool
	)
	cmd := &cobra.Command{
		Use:   "compare TRACE... --scheme A,B",
		Short: "Put the same viewings through several schemes, side by side",
		Long: `Compare gives every scheme the same viewings, seeds, window and speed, and prints one table.
The runs are live, one after another, unless --simulate is given. A --set parameter or a
cache size goes to the schemes that have it.

The exit status is 3 if a run finished but this host could not keep it faithful.

` + schemeList(),
		Example: `  sudo testbed compare sample --scheme none,proxy,prefix
  sudo testbed compare access.log --scheme proxy,prefix --set prefix=5s --repeat 5
  testbed compare week.log.gz --scheme none,proxy --simulate --json`,
	}
	flags.add(cmd.Flags())
	scheme := cmd.Flags().Lookup("scheme")
	scheme.Usage, scheme.Value = "the `SCHEMES` to compare, with commas between them; differences are from the first", setter(func(list string) error {
		for name := range strings.SplitSeq(list, ",") {
			// With --scenario, the flags are read twice.
			if name = strings.TrimSpace(name); name != "" && !slices.Contains(schemes, name) {
				schemes = append(schemes, name)
			}
		}
		return nil
	})
	cmd.Flags().Var(aboveZero(&repeats, parseCount), "repeat", "run each scheme under `N` seeds, counting up from --seed, for confidence intervals (default: 1)")
	cmd.Flags().BoolVar(&simulate, "simulate", false, "run in virtual time, without root")
	running.addJobs(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, traces []string) error {
		scenario, err := flags.resolve(cmd, traces)
		switch {
		case err != nil:
			return err
		case len(schemes) == 0:
			return fault.Inputf("name the schemes to compare, as in --scheme none,proxy,prefix")
		case repeats > sweep.MostCells:
			return fault.Inputf("--repeat %d: give at most %d", repeats, sweep.MostCells)
		case running.jobs > 0 && !simulate:
			return fault.Inputf("--jobs needs --simulate: live runs go one at a time")
		}
		// A comparison that was cut short may be resumed, but one that is over is not passed off as a new one.
		if _, err := os.Stat(filepath.Join(scenario.Out, summary.File)); err == nil {
			return userfile.CheckUnused(scenario.Out)
		}
		e := summary.NewComparison(scenario, schemes, max(repeats, 1), !simulate)
		e.Title, e.Source = "Comparison of "+strings.Join(schemes, ", "), commandLine()
		running.out = scenario.Out
		return (&experimentRun{Experiment: e, experimentFlags: running}).run(cmd)
	}
	return cmd
}
