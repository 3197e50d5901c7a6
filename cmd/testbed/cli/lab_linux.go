package cli

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"testbed/cmd/testbed/internal/lab"
	"testbed/emul"
	"testbed/internal/fault"
	"testbed/internal/safetext"
	"testbed/netns"
	"testbed/netns/topo"
)

func initLab() { lab.Init() }

func newLabCommand() *cobra.Command {
	cmd := commandGroup(&cobra.Command{
		Use:   "lab",
		Short: "Keep an emulated network up, and run your own programs in it",
		Long: `A lab is a topology's network, with a scheme's agents if --media is given. Its nodes know each
other by name, and it has no route out. Only the user who brought it up can see it or enter it.`,
		Example: `  testbed lab up uk-home --name h
  testbed lab exec h dev5 -- ping -c 3 origin
  testbed lab exec h origin -- iperf3 -s -D
  testbed lab exec h dev5 -- iperf3 -R -c origin
  testbed lab down h`,
	})
	cmd.AddCommand(newLabUpCommand(), newLabExecCommand(), newLabListCommand(), &cobra.Command{
		Use:   "down NAME",
		Short: "End a lab, and everything that runs in it",
		Args:  cobra.ExactArgs(1),
		RunE:  func(_ *cobra.Command, args []string) error { return lab.Down(args[0]) },
	})
	return cmd
}

func addNetworkFlags(flags *pflag.FlagSet) *netns.Options {
	options := &netns.Options{}
	flags.StringVar(&options.Emulator, "link-emulator", "auto",
		"the `KIND` of delay and loss: auto, netem or delay-line")
	flags.Uint64Var(&options.Seed, "seed", 0, "seeds losses, jitter and random topologies with `N`")
	return options
}

// labAgentFlags are the run flags that 'lab up' has. Any of them asks for agents.
var labAgentFlags = []string{
	"media", "scheme", "set", "policy", "segment", "proxy-cache", "client-cache", "bitrate", "out",
	"nodes-per-process",
}

func addLabAgentFlags(flags *pflag.FlagSet) *emul.Scenario {
	var run runFlags
	all := pflag.NewFlagSet("", pflag.ContinueOnError)
	run.add(all)
	all.Lookup("bitrate").Usage = "the `RATE` at which the scheme expects the files to play (default: 2mbit)"
	all.Lookup("out").Usage = "a new or empty `DIR` for the agents' logs (default: a new one in testbed-runs)"
	for _, name := range labAgentFlags {
		flags.AddFlag(all.Lookup(name))
	}
	return &run.scenario
}

func newLabUpCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "up TOPOLOGY", Short: "Build a lab, and return once it is ready"}
	cmd.Args = cobra.ExactArgs(1)
	name := cmd.Flags().String("name", "lab", "the lab's `NAME`")
	options := addNetworkFlags(cmd.Flags())
	cmd.Flags().Bool("json", false, "describe the lab as JSON")
	scenario := addLabAgentFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var agents *emul.Scenario
		if slices.ContainsFunc(labAgentFlags, cmd.Flags().Changed) {
			agents = scenario
			agents.Seed, agents.Out = options.Seed, cmp.Or(agents.Out, newRunFolder("lab"))
		}
		t, err := topo.Load(args[0], topo.Options{Seed: options.Seed})
		if err != nil {
			return err
		}
		info, warnings, err := lab.Up(*name, t, *options, agents)
		if err != nil {
			return err
		}
		c := newConsole(cmd)
		for _, warning := range warnings {
			c.note(warning)
		}
		if agents == nil && slices.ContainsFunc(t.Events, topo.Event.OnNode) {
			c.note("The events on nodes have no effect: this lab runs no agents.")
		}
		return c.finish(info, true, func() {
			fmt.Fprintf(c.out, "The lab %s is up, with %s", info.Name, info.NodeNames())
			if agents == nil {
				fmt.Fprintf(c.out, " (links: %s).\nEnter it with: testbed lab exec %s NODE -- COMMAND\n",
					strings.Join(info.Emulators, ", "), info.Name)
				return
			}
			fmt.Fprintf(c.out, ". Its agents log to %s.\n", agents.Out)
			fmt.Fprintf(c.out, "Play with: testbed lab exec %s CLIENT -- ffplay http://localhost/FILE\n", info.Name)
		})
	}
	return cmd
}

func newLabExecCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "exec NAME NODE [-- COMMAND...]",
		Short: "Run a command on a node, or your shell if none is given",
		Args:  cobra.MinimumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if dash := cmd.ArgsLenAtDash(); dash >= 0 && dash != 2 {
				return fault.Inputf("name the lab and the node, and then the command: " +
					"testbed lab exec NAME NODE -- COMMAND")
			}
			if len(args) == 2 {
				args = append(args, cmp.Or(os.Getenv("SHELL"), "/bin/sh"))
			}
			status, err := lab.Exec(args[0], args[1], args[2:])
			if err == nil && status != 0 {
				return exitStatus(status)
			}
			return err
		},
	}
}

func newLabListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "ls", Short: "List your labs", Args: cobra.NoArgs}
	cmd.Flags().Bool("json", false, "list them as JSON, with their nodes' addresses")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		labs, err := lab.List()
		if err != nil {
			return err
		}
		c := newConsole(cmd)
		return c.finish(map[string]any{"labs": labs}, true, func() {
			table := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
			fmt.Fprintln(table, "NAME\tTOPOLOGY\tUP FOR\tNODES")
			for _, l := range labs {
				fmt.Fprintf(table, "%s\t%s\t%v\t%s\n",
					l.Name, safetext.Terminal(l.Topology), time.Since(l.Started).Truncate(time.Second), l.NodeNames())
			}
			_ = table.Flush()
		})
	}
	return cmd
}
