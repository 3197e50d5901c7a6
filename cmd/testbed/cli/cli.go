// Package cli is the testbed command: its flags and its printing. A program
// that registers a scheme of its own calls Main to become a testbed with that scheme.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"testbed/emul"
	"testbed/internal/fault"
	"testbed/internal/progress"
	"testbed/internal/version"
	"testbed/internal/words"
)

const (
	statusFailed   = 1
	statusBadInput = 2
	statusNotValid = 3
)

// exitStatus ends the command with that status, when all has been said.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// Main runs the command line and exits.
func Main() {
	emul.Init()
	initLab()
	paceCollections()
	os.Exit(run(os.Args[1:]))
}

func run(args []string) int {
	root := newRoot()
	root.SetArgs(args)
	started := false
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }
	meter := progress.NewMeter(os.Stderr, term.IsTerminal(int(os.Stderr.Fd())))
	cmd, err := root.ExecuteContextC(progress.With(context.Background(), meter))
	meter.Close()
	var status exitStatus
	switch {
	case err == nil:
		return 0
	case errors.As(err, &status):
		return int(status)
	case !started:
		fmt.Fprintf(os.Stderr, "testbed: %v\nRun '%s --help' for usage.\n", err, cmd.CommandPath())
		return statusBadInput
	}
	// This limit can strike anywhere, and some libraries give it as text only.
	if said := err.Error(); strings.Contains(said, syscall.EMFILE.Error()) && !strings.Contains(said, "ulimit -n") {
		err = fmt.Errorf("%s; raise the limit on open files (ulimit -n)", said)
	}
	fmt.Fprintf(os.Stderr, "testbed: %v\n", err)
	if fault.IsInput(err) {
		return statusBadInput
	}
	return statusFailed
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "testbed",
		Short: "Replay a media server log through an emulated network, and measure it from packets",
		Long: `Testbed rebuilds a home or ISP network in Linux namespaces, replays a media server log through
it under a caching scheme, and computes startup latency, jitter and byte hit ratio from the
captured packets. The same schemes also run in a simulator.`,
		Version: version.Version,
		Example: `  sudo testbed replay sample                         # the built-in log
  sudo testbed replay access.log --topology uk-home  # your own
  testbed simulate access.log --proxy-cache 10%      # without root`,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	cobra.EnableCommandSorting = false
	root.AddCommand(
		newReplayCommand(), newSimulateCommand(), newValidateCommand(), newAnalyzeCommand(), newReportCommand(),
		newCompareCommand(), newAdviseCommand(), newSweepCommand(), newReproduceCommand(), newIncentivesCommand(),
		newTraceCommand(), newTopologyCommand(), newLabCommand(), newDoctorCommand(),
	)
	root.AddCommand(hiddenCommands()...)
	addCompletions(root)
	for _, cmd := range allCommands(root) {
		explainArguments(cmd)
	}
	return root
}

// allCommands lists a command and those below it that users are shown, in the order of the help.
func allCommands(cmd *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{cmd}
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			all = append(all, allCommands(sub)...)
		}
	}
	return all
}

// commandGroup makes a word that is none of a command's subcommands an error; cobra would show the help and succeed.
func commandGroup(cmd *cobra.Command) *cobra.Command {
	cmd.Args = cobra.NoArgs
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	return cmd
}

// explainArguments adds the command's form to cobra's bare count of arguments.
func explainArguments(cmd *cobra.Command) {
	check := cmd.Args
	if check == nil || cmd.HasSubCommands() {
		return
	}
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		err := check(cmd, args)
		if err == nil || fault.IsInput(err) {
			return err
		}
		return fmt.Errorf("got %s; write %s", words.Count(len(args), "argument"), strings.TrimSuffix(cmd.UseLine(), " [flags]"))
	}
}
