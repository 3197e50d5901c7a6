//go:build linux

package doccheck

import (
	"os/exec"
	"strings"

	"github.com/spf13/cobra"

	"testbed/internal/testenv"
)

// commandTree has the names of a binary's commands and of their flags.
func commandTree(binary string) *cobra.Command {
	byPath := map[string]*cobra.Command{}
	for line := range strings.Lines(string(testenv.Must(exec.Command(binary, "__commands").Output()))) {
		words := strings.Fields(line)
		name, parent := words[len(words)-1], byPath[strings.Join(words[:len(words)-1], " ")]
		if flag, isFlag := strings.CutPrefix(name, "--"); isFlag {
			parent.Flags().String(flag, "", "")
		} else if name[0] != '-' {
			cmd := &cobra.Command{Use: name, Run: func(*cobra.Command, []string) {}}
			byPath[strings.Join(words, " ")] = cmd
			if parent != nil {
				parent.AddCommand(cmd)
			}
		}
	}
	return byPath["testbed"]
}

// allCommands lists a command and those below it.
func allCommands(cmd *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{cmd}
	for _, sub := range cmd.Commands() {
		all = append(all, allCommands(sub)...)
	}
	return all
}
