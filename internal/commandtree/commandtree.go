// Package commandtree shows the command's tree to this module's tools and tests, so that cobra stays out of the public API.
package commandtree

import "github.com/spf13/cobra"

// New makes the root command. Package cli sets it when it is imported.
var New func() *cobra.Command

// All lists a command and those below it that users are shown, in the order of the help.
func All(cmd *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{cmd}
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			all = append(all, All(sub)...)
		}
	}
	return all
}
