package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/experiments/slurm"
	"testbed/internal/experiments/study"
	"testbed/internal/experiments/summary"
	"testbed/internal/experiments/sweep"
	"testbed/internal/fault"
	"testbed/internal/safetext"
	"testbed/internal/userfile"
	"testbed/netns/topo"
	"testbed/traces"
)

// experimentFlags says where and how the cells of a comparison, a sweep or a study run.
type experimentFlags struct {
	out   string
	jobs  int
	shard sweep.Shard

	slurm        bool
	slurmTasks   int
	slurmOptions []string
	// plan is the digest that a Slurm task was submitted with.
	plan string
}

func (f *experimentFlags) addJobs(flags *pflag.FlagSet) {
	flags.Var(aboveZero(&f.jobs, parseCount), "jobs", "run `N` simulations at once (default: one for each core)")
}

func (f *experimentFlags) add(flags *pflag.FlagSet, defaultOut string) {
	flags.SortFlags = false
	flags.StringVar(&f.out, "out", "", "the `DIR` for the results: a new one, or one to resume (default: "+defaultOut+")")
	f.addJobs(flags)
	flags.Var(text(&f.shard), "shard", "run only part `I/N` of the cells, I from 1 to N; the last part to end writes the results")
	flags.BoolVar(&f.slurm, "slurm", false, "submit the cells as a Slurm job array, wait, and collect them")
	flags.StringArrayVar(&f.slurmOptions, "slurm-option", nil, "an `OPTION` for sbatch, such as --slurm-option=--partition=short; may be repeated")
	flags.Var(aboveZero(&f.slurmTasks, parseCount), "slurm-tasks", fmt.Sprintf("divide the cells among at most `N` tasks (default: %d)", slurm.MostTasks))
	flags.Bool("json", false, "print the summary as JSON")
	flags.StringVar(&f.plan, "plan", "", "")
	_ = flags.MarkHidden("plan")
}

func (f *experimentFlags) check() error {
	switch {
	case f.slurm && f.shard.Of > 0:
		return fault.Inputf("--slurm makes its own shards: leave out --shard")
	case !f.slurm && (f.slurmTasks > 0 || len(f.slurmOptions) > 0):
		return fault.Inputf("--slurm-option and --slurm-tasks need --slurm")
	}
	return nil
}

// experimentRun is one process's part in an experiment.
type experimentRun struct {
	summary.Experiment
	experimentFlags
	console *console
	// taskArgs is the arguments that describe the same experiment to a Slurm task.
	taskArgs []string
	failed   bool
	began    time.Time
}

func (r *experimentRun) run(cmd *cobra.Command) error {
	var err error
	if r.slurm {
		err = slurm.Check(r.slurmOptions)
	} else if slices.ContainsFunc(r.Grids, func(g sweep.Grid) bool { return g.Live }) {
		err = emul.Elevate()
	}
	if err != nil {
		return err
	}
	r.console, r.began = newConsole(cmd), time.Now()
	return interruptibly(cmd, r.planAndRun)
}

func (r *experimentRun) planAndRun(ctx context.Context) error {
	// A comparison's runs all have the viewings and the network of the first.
	described := r.Kind != summary.Comparison
	describe := func(t *traces.Trace, network *topo.Topology) {
		if !described {
			r.console.describeInput(t, network)
			described = true
		}
	}
	plan, err := sweep.NewPlan(ctx, r.Grids...)
	switch {
	case err != nil:
	case r.plan == "":
		err = plan.Check(ctx, describe)
	case r.plan != plan.Digest():
		err = fault.Inputf("the sweep file or one of its inputs has changed since the job was submitted: submit it again")
	}
	if err != nil {
		return err
	}
	name := string(r.Kind)
	if r.Kind == summary.Study {
		name = fmt.Sprintf("%s study of %s", r.Size, r.taskArgs[1])
	}
	folder, err := sweep.Open(ctx, r.out, name, plan)
	if err != nil {
		return err
	}
	defer folder.Close()
	r.announce(plan)
	if r.slurm {
		err = r.submit(ctx, plan, folder)
	} else {
		err = folder.Run(ctx, r.options())
	}
	if err == nil {
		err = r.collect(ctx, plan, folder)
	}
	if err == nil || errors.As(err, new(exitStatus)) {
		return err
	}
	if _, finished := folder.Unfinished(1); finished > 0 || ctx.Err() != nil {
		r.console.note(fmt.Sprintf("%d of %d runs are kept. To resume, run the same command with --out %s", finished, plan.Jobs(), safetext.Terminal(slurm.Quote([]string{r.out}))))
	}
	return err
}

func (r *experimentRun) announce(plan *sweep.Plan) {
	if r.plan == "" && r.Kind != summary.Comparison {
		for _, log := range plan.Logs() {
			r.console.describeInput(log, &topo.Topology{})
		}
	}
	if r.Scaled != "" {
		r.console.note(fmt.Sprintf("%-9s%s", "Scaled", r.Scaled))
	}
	if alike := plan.Cells() - plan.Jobs(); alike > 0 {
		r.console.note(fmt.Sprintf("The %d cells take %d runs, since some come to the same scenario.", plan.Cells(), plan.Jobs()))
	}
}

func (r *experimentRun) options() sweep.Options {
	options := sweep.Options{
		Shard: r.shard, Workers: r.jobs, Note: r.console.note,
		Ended: func(e sweep.Event) {
			r.failed = r.failed || e.Error != ""
			if e.Error != "" {
				r.console.note(safetext.Terminal(fmt.Sprintf("FAILED   %s: %s", e.Cell, e.Error)))
			} else if e.NotValid {
				r.console.note("NOT VALID " + safetext.Terminal(e.Cell))
			}
		},
	}
	if r.Kind == summary.Comparison {
		options.Began = r.began
		options.Simulated = r.showSimulated
	}
	return options
}

// showSimulated names the run's rule and policy with its scheme.
func (r *experimentRun) showSimulated(at sweep.At, answer *analysis.Results) {
	named := *answer
	for _, axis := range r.Grids[0].Axes {
		if value, used := at[axis.Name]; used && axis.Name != "scheme" {
			named.Scheme += safetext.Terminal(fmt.Sprintf(", %s %s", axis.Title(), value))
		}
	}
	r.console.showSimulated(&named)
}

func (r *experimentRun) submit(ctx context.Context, plan *sweep.Plan, folder *sweep.Folder) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	command := append(append([]string{self}, r.taskArgs...), "--out="+r.out, "--plan="+plan.Digest())
	if r.jobs > 0 {
		command = append(command, fmt.Sprint("--jobs=", r.jobs))
	}
	return slurm.Run(ctx, folder, slurm.Array{
		Name: "testbed-" + plan.Digest(), Command: command, Options: r.slurmOptions, Exclusive: plan.Live(),
		Shards: min(plan.Jobs(), cmp.Or(r.slurmTasks, slurm.MostTasks)),
	}, plan.Jobs(), r.console.note)
}

// collect writes the results if all cells have ended, and prints them.
func (r *experimentRun) collect(ctx context.Context, plan *sweep.Plan, folder *sweep.Folder) error {
	// Whoever submitted the task collects.
	if r.plan != "" {
		return r.status(&summary.Summary{})
	}
	var s *summary.Summary
	err := folder.Exclusively(ctx, func(dir *userfile.Dir) error {
		results := folder.Results()
		if s = summary.New(r.Experiment, results, plan.Warnings); s.Pending > 0 {
			return nil
		}
		return s.Save(dir, results)
	})
	if err == nil {
		err = r.console.finish(s, true, func() { printSummary(r.console.out, s, r.out) })
	}
	return cmp.Or(err, r.status(s))
}

// status leaves the failures of other shards to those.
func (r *experimentRun) status(s *summary.Summary) error {
	switch {
	case s == nil:
	case r.failed || r.shard.Of == 0 && s.Failed+s.Verdicts(study.Undecided) > 0:
		return exitStatus(statusFailed)
	case s.NotValid > 0:
		return exitStatus(statusNotValid)
	}
	return nil
}

// commandLine is how this program was called, for a report.
func commandLine() string { return strings.TrimSpace("testbed " + slurm.Quote(os.Args[1:])) }
