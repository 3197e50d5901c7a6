package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// hiddenCommands serve the packaging and the checks of the manual. Users are not shown them, and they may change.
func hiddenCommands() []*cobra.Command {
	return []*cobra.Command{
		{Use: "__manual DIR VERSION DATE", Hidden: true, Args: cobra.ExactArgs(3), RunE: writeManual},
		{Use: "__commands", Hidden: true, Args: cobra.NoArgs, Run: listCommands},
		{Use: "__parse ARGUMENT...", Hidden: true, DisableFlagParsing: true, RunE: parseOnly},
	}
}

// writeManual writes the manual page and the shells' completions.
func writeManual(cmd *cobra.Command, args []string) error {
	root := cmd.Root()
	path := func(name string) string { return filepath.Join(args[0], name) }
	return errors.Join(
		os.MkdirAll(path("completions"), 0o755),
		os.WriteFile(path("testbed.1"), []byte(manualPage(root, args[1], args[2])), 0o644),
		root.GenBashCompletionFileV2(path("completions/testbed.bash"), true),
		root.GenZshCompletionFile(path("completions/_testbed")),
		root.GenFishCompletionFile(path("completions/testbed.fish"), true),
	)
}

// listCommands prints a line for each command, and one for each spelling of each of its flags.
func listCommands(list *cobra.Command, _ []string) {
	for _, cmd := range allCommands(newRoot()) {
		fmt.Fprintln(list.OutOrStdout(), cmd.CommandPath())
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			if !f.Hidden {
				fmt.Fprintln(list.OutOrStdout(), cmd.CommandPath(), "--"+f.Name)
			}
			if f.Shorthand != "" {
				fmt.Fprintln(list.OutOrStdout(), cmd.CommandPath(), "-"+f.Shorthand)
			}
		})
	}
}

// parseOnly checks a command line without running it.
func parseOnly(_ *cobra.Command, args []string) error {
	cmd, rest, err := newRoot().Find(args)
	if err != nil {
		return err
	}
	cmd.InitDefaultHelpFlag()
	err = cmd.ParseFlags(rest)
	return cmp.Or(err, cmd.ValidateArgs(cmd.Flags().Args()))
}
