package cli

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"testbed/emul"
	"testbed/internal/experiments/studies"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/summary"
	"testbed/internal/fault"
	"testbed/internal/strictyaml"
)

type reproduceFlags struct {
	experimentFlags
	quick, full bool
	live        bool
	log         emul.Scenario
	routers     string
	// ofLog is --trace and the flags that say how to read it.
	ofLog *pflag.FlagSet
}

func newReproduceCommand() *cobra.Command { return new(reproduceFlags).command() }

func (f *reproduceFlags) command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reproduce STUDY",
		Short: "Run a paper's study, and check its claims",
		Long: `Reproduce runs a paper's experiments and draws its figures. For each claim it prints the
paper's value, ours with its interval, and a verdict: holds, exceeds, FAILS, inconclusive or
not testable. A claim that fails is a finding, so the exit status is still 0.

Studies are simulated. --live replays a small case of the paper's main comparison through
namespaces, and sets the figure from its packets beside the simulator's.` + studyList(),
		Example: `  testbed reproduce prop --quick
  testbed reproduce prop --trace access.log
  sudo testbed reproduce domical --live
  testbed reproduce domical --full --slurm --out domical`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			e, err := f.experiment(args[0])
			if err = cmp.Or(err, f.check()); err != nil {
				return err
			}
			f.out = cmp.Or(f.out, newRunFolder(args[0]))
			return (&experimentRun{Experiment: e, experimentFlags: f.experimentFlags, taskArgs: f.taskArgs(cmd, args[0], os.Args[1:])}).run(cmd)
		},
	}
	cmd.Flags().BoolVar(&f.quick, "quick", false, "a small version, which takes under a minute")
	cmd.Flags().BoolVar(&f.full, "full", false, "the paper's own size, however long it takes")
	cmd.Flags().BoolVar(&f.live, "live", false, "confirm the headline comparison from packets, in about a minute")
	cmd.Flags().StringVar(&f.routers, "map", "", "a `FILE` that describes a network, for a study that can use one")
	f.add(cmd.Flags(), "a new one in testbed-runs")
	f.ofLog = pflag.NewFlagSet("log", pflag.ContinueOnError)
	f.ofLog.SortFlags = false
	f.ofLog.StringArrayVar(&f.log.Traces, "trace", nil, "a log `FILE` of your own, for a study that can use one; may be repeated")
	addTraceFlags(f.ofLog, &f.log.Options)
	cmd.Flags().AddFlagSet(f.ofLog)
	return cmd
}

func (f *reproduceFlags) experiment(name string) (e summary.Experiment, err error) {
	i := slices.IndexFunc(studies.All, func(s study.Study) bool { return s.Name == name })
	if i < 0 {
		var names []string
		for _, s := range studies.All {
			names = append(names, s.Name)
		}
		return e, fault.Inputf("there is no study %q; %s", name, strictyaml.Suggest(name, names))
	}
	s, request := studies.All[i], study.Request{Size: study.Default, Map: f.routers}
	switch {
	case f.routers != "" && s.MapUse == "":
		return e, fault.Inputf("--map: the study %s makes its own topologies, and reads no map", name)
	case f.live && (f.quick || f.full || f.routers != "" || len(f.log.Traces) > 0):
		return e, fault.Inputf("--live has its own size and inputs: leave out --quick, --full, --trace and --map")
	case f.live:
		request.Size = study.Live
	case f.quick && f.full:
		return e, fault.Inputf("--quick and --full are two sizes: leave one out")
	case f.quick:
		request.Size = study.Quick
	case f.full:
		request.Size = study.Full
	}
	if len(f.log.Traces) > 0 {
		request.Log = &f.log
	}
	f.ofLog.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed && s.TraceUse == "" {
			err = fault.Inputf("--%s: the study %s makes its own workloads, and reads no log", flag.Name, name)
		} else if flag.Changed && request.Log == nil {
			err = fault.Inputf("--%s says how to read a log: name one with --trace", flag.Name)
		}
	})
	if err == nil && f.shard.Of > 0 && f.out == "" {
		err = fault.Inputf("the shards of a study need one folder: name it with --out")
	}
	if err != nil {
		return e, err
	}
	e = summary.Experiment{Kind: summary.Study, Title: s.Title, Subtitle: s.Paper, Size: request.Size, Source: commandLine()}
	e.Design, err = s.Lay(request)
	return e, err
}

// taskArgs repeats the flags that decide the study's cells as they were typed, since not all can be printed.
func (f *reproduceFlags) taskArgs(cmd *cobra.Command, name string, typed []string) []string {
	args := []string{"reproduce", name}
	_ = cmd.Flags().ParseAll(typed, func(flag *pflag.Flag, value string) error {
		if slices.Contains([]string{"quick", "full", "live", "map"}, flag.Name) || f.ofLog.Lookup(flag.Name) != nil {
			args = append(args, "--"+flag.Name+"="+value)
		}
		return nil
	})
	return args
}

// studyList is for --help.
func studyList() string {
	var list strings.Builder
	list.WriteString("\n\nStudies:")
	for _, s := range studies.All {
		fmt.Fprintf(&list, "\n  %-12s%s", s.Name, s.Title)
		if s.TraceUse != "" {
			fmt.Fprintf(&list, "\n  %-12s--trace: %s", "", s.TraceUse)
		}
		if s.MapUse != "" {
			fmt.Fprintf(&list, "\n  %-12s--map: %s", "", s.MapUse)
		}
	}
	return list.String()
}
