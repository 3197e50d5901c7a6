package cli

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"testbed/emul"
	"testbed/internal/netns/kernel"
	"testbed/internal/netns/lab"
)

// labAgentFlags are the run flags that 'lab up' has. Any of them asks for agents.
var labAgentFlags = []string{"media", "scheme", "set", "policy", "segment", "proxy-cache", "client-cache", "bitrate", "out"}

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

func labUpWithAgents(cmd *cobra.Command, name string, s emul.Scenario, options kernel.Options, asJSON bool) error {
	s.Seed, s.LinkEmulator, s.Out = options.Seed, string(options.Emulator), cmp.Or(s.Out, newRunFolder("lab"))
	warnings, err := emul.StartLab(cmd.Context(), name, s)
	if err != nil {
		return err
	}
	labs, err := lab.List()
	at := slices.IndexFunc(labs, func(l *lab.Info) bool { return l.Name == name })
	if at < 0 {
		return cmp.Or(err, fmt.Errorf("the lab has gone down; see %s", s.Out))
	}
	c := newConsole(cmd, asJSON)
	for _, warning := range warnings {
		c.note(warning)
	}
	return c.finish(labs[at], true, func() {
		fmt.Fprintf(c.out, "The lab %s is up, with %s. Its agents log to %s.\nPlay with: testbed lab exec %[1]s CLIENT -- ffplay http://localhost/FILE\n",
			name, labs[at].NodeNames(), s.Out)
	})
}
