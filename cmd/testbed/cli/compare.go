package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"testbed/emul"
	"testbed/internal/experiments/summary"
	"testbed/internal/experiments/sweep"
	"testbed/internal/fault"
	"testbed/internal/userfile"
)

// comparedFlag is a run flag that compare takes as a list.
type comparedFlag struct {
	name, usage string
	values      []string
}

// add takes a list with commas. A part such as "gamma=5" goes on with the parameters of the rule before it.
func (f *comparedFlag) add(list string) error {
	var values []string
	for part := range strings.SplitSeq(list, ",") {
		part = strings.TrimSpace(part)
		name, _, _ := strings.Cut(part, ":")
		switch last := len(values) - 1; {
		case part == "":
		case f.name != "abr" || !strings.Contains(name, "="):
			values = append(values, part)
		case last < 0 || !strings.Contains(values[last], ":"):
			return fmt.Errorf("%q is a parameter: write it after its rule and a colon, "+
				"as in bola:gamma=5,abandon=false", part)
		default:
			values[last] += "," + part
		}
	}
	for _, value := range values {
		// With --scenario, the flags are read twice.
		if !slices.Contains(f.values, value) {
			f.values = append(f.values, value)
		}
	}
	return nil
}

// comparedAxes has an axis for each of the flags that was given.
func comparedAxes(flags []*comparedFlag) (axes []sweep.Axis) {
	for _, f := range flags {
		if len(f.values) > 0 {
			axes = append(axes, sweep.Axis{Name: f.name, Values: f.values})
		}
	}
	return axes
}

// withRealCaches lets each real cache be a scheme of its own. It is named in the list of schemes,
// or among several in --set cache, which then take the place of "external".
func withRealCaches(schemes []string, set map[string]string) ([]string, func(sweep.Cell, *sweep.Setup) error) {
	const external = "external"
	caches := []string{"nginx", "varnish", "squid"}
	listed := comparedFlag{}
	_ = listed.add(set["cache"])
	if i := slices.Index(schemes, external); i >= 0 && len(listed.values) > 1 {
		schemes = slices.Concat(schemes[:i], listed.values, schemes[i+1:])
		caches = append(caches, listed.values...)
		delete(set, "cache")
	}
	return schemes, func(_ sweep.Cell, s *sweep.Setup) error {
		if slices.Contains(caches, s.Scheme) {
			s.Scheme, s.Set["cache"] = external, s.Scheme
		}
		return nil
	}
}

func newCompareCommand() *cobra.Command {
	var (
		flags    runFlags
		running  experimentFlags
		repeats  int
		simulate bool
	)
	cmd := &cobra.Command{
		Use:   "compare TRACE... [--scheme A,B] [--abr A,B] [--policy A,B]",
		Short: "Put the same viewings through several schemes, bit-rate rules or policies, side by side",
		Long: `Compare runs every combination of the schemes, bit-rate rules and policies that it is given,
with the same viewings, seeds, window and speed, and prints one table. Differences are from
the first. The runs are live, one after another, unless --simulate is given. A --set parameter,
a policy or a cache size goes to the schemes that have it; --total-cache gives all the same storage.

The exit status is 3 if a run finished but this host could not keep it faithful.

` + schemeList(),
		Example: `  sudo testbed compare sample --scheme none,proxy,prefix
  sudo testbed compare access.log --scheme proxy,prefix --set prefix=5s --repeat 5
  sudo testbed compare access.log --scheme proxy,nginx,varnish,squid
  testbed compare hls.log --scheme proxy,p2p --total-cache 20GB --abr throughput,bola --simulate
  testbed compare week.log.gz --policy lru,lfu,s3fifo --simulate --json`,
	}
	flags.add(cmd.Flags())
	compared := []*comparedFlag{
		{name: "scheme", usage: "the `SCHEMES` to compare, with commas between them; " +
			"nginx, varnish and squid are the real caches"},
		{name: "abr", usage: "the bit-rate `RULES` to compare, each with any parameters, " +
			"as in log,bola:gamma=4,abandon=false,mpc"},
		{name: "policy", usage: "the replacement `POLICIES` to compare, of " + strings.Join(emul.Policies(), ", ")},
	}
	for _, f := range compared {
		flag := cmd.Flags().Lookup(f.name)
		flag.Usage = f.usage
		flag.Value = setter(f.add)
	}
	cmd.Flags().Var(aboveZero(&repeats, parseCount), "repeat", "run each under `N` seeds, "+
		"counting up from --seed, for confidence intervals (default: 1)")
	cmd.Flags().BoolVar(&simulate, "simulate", false, "run in virtual time, without root")
	running.addJobs(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, traces []string) error {
		scenario, err := flags.resolve(cmd, traces)
		schemes, chooseCache := withRealCaches(compared[0].values, scenario.Set)
		compared[0].values = schemes
		axes := comparedAxes(compared)
		switch {
		case err != nil:
			return err
		case len(axes) == 0:
			return fault.Inputf("name the schemes to compare, as in --scheme none,proxy,prefix, " +
				"or the bit-rate rules with --abr, or the policies with --policy")
		case repeats > sweep.MostCells:
			return fault.Inputf("--repeat %d: give at most %d", repeats, sweep.MostCells)
		case running.jobs > 0 && !simulate:
			return fault.Inputf("--jobs needs --simulate: live runs go one at a time")
		}
		// A comparison that was cut short may be resumed, but one that is over is not passed off as a new one.
		if _, err := os.Stat(filepath.Join(scenario.Out, summary.File)); err == nil {
			return userfile.CheckUnused(scenario.Out)
		}
		e := summary.NewComparison(scenario, axes, max(repeats, 1), !simulate)
		e.Source, e.Grids[0].Build = commandLine(), chooseCache
		running.out = scenario.Out
		return (&experimentRun{Experiment: e, experimentFlags: running}).run(cmd)
	}
	return cmd
}
