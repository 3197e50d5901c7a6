package cli

import (
	"cmp"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"testbed/internal/experiments/sweepfile"
	"testbed/internal/strictyaml"
	"testbed/traces"
)

func newSweepCommand() *cobra.Command {
	var flags experimentFlags
	cmd := &cobra.Command{
		Use:   "sweep FILE",
		Short: "Run a grid of scenarios, here or on a cluster",
		Long: `Sweep runs every combination of a grid's values under each seed, and writes a tidy CSV,
charts with intervals and a report. Each cell is kept as it ends, so the same command
resumes a sweep that was stopped. A sweep file has a scenario's keys, and a grid:

  engine: simulate            # or live
  traces: access.log          # or, generated with each seed: workload: prop-web
  topology: neighborhood
  seeds: 5
  grid:
    scheme: [proxy, prefix]
    proxy_cache: [5%, 10%, 20%]
    set.prefix: [5s, 30s]     # also abr.PARAMETER, topology.PARAMETER and workload.PARAMETER

The exit status is 1 if a cell failed, and 3 if a live cell was not valid.`,
		Example: `  testbed sweep sizes.yaml
  testbed sweep sizes.yaml --slurm --slurm-option=--time=30
  testbed sweep sizes.yaml --shard 2/8 --out /shared/sizes`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := flags.check(); err != nil {
				return err
			}
			file, err := sweepfile.Read(args[0], changedWorkload)
			if err != nil {
				return err
			}
			path, err := filepath.Abs(args[0])
			if err != nil {
				return err
			}
			flags.out, flags.slurmOptions = cmp.Or(flags.out, file.Out), append(file.SlurmOptions, flags.slurmOptions...)
			return (&experimentRun{Experiment: file.Experiment, experimentFlags: flags, taskArgs: []string{"sweep", path}}).run(cmd)
		},
	}
	flags.add(cmd.Flags(), "the file's 'out', or testbed-runs/sweep-NAME")
	return cmd
}

// changedWorkload gives a sweep file the flags of 'trace generate'.
func changedWorkload(preset string, parameters [][2]string) (traces.Workload, error) {
	flags := pflag.NewFlagSet("workload", pflag.ContinueOnError)
	changes := addWorkloadFlags(flags)
	for _, p := range parameters {
		if flags.Lookup(p[0]) == nil {
			known := []string{"preset"}
			flags.VisitAll(func(f *pflag.Flag) { known = append(known, f.Name) })
			return traces.Workload{}, fmt.Errorf("unknown parameter %q; %s", p[0], strictyaml.Suggest(p[0], known))
		}
		if err := flags.Set(p[0], p[1]); err != nil {
			return traces.Workload{}, err
		}
	}
	return changes.workload(preset)
}
