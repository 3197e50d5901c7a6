package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"testbed/agents"
	"testbed/agents/abr"
	"testbed/agents/policy"
	"testbed/internal/experiments/studies"
	"testbed/netns/topo"
	"testbed/traces"
)

// choices is the words that a flag takes, in every command that has it.
var choices = map[string][]string{
	"preset":        traces.Presets(),
	"link-emulator": {"auto", "netem", "delay-line"},
	"network":       {"fluid", "ideal"},
	"block":         {"object"},
	"segment":       {"object"},
	"speed":         {"auto"},
	"format":        traces.Formats(),
	"include":       {"media", "all"},
	"stamp":         {"start", "end"},
	"time-unit":     {"s", "ms", "us", "ns", "d"},
	"duration-unit": {"s", "ms", "us", "ns"},
	"date-order":    {"dmy", "mdy", "ymd"},
	"decimal":       {"point", "comma"},
	"game":          {"noncoop", "profit", "utility"},
	"pricing":       {"marginal", "total"},
}

// addCompletions tells a shell what to offer where a file name would not do.
func addCompletions(root *cobra.Command) {
	presets, _ := topo.Presets()
	// A shell falls back on files if no preset begins as the word does.
	topologies := offer(presets, cobra.ShellCompDirectiveDefault)
	var schemes, policies []string
	for _, s := range agents.Schemes() {
		schemes = append(schemes, cobra.CompletionWithDesc(s.Name, s.Summary))
	}
	for _, p := range policy.Policies() {
		policies = append(policies, cobra.CompletionWithDesc(p.Name, p.Summary))
	}
	rules := []string{cobra.CompletionWithDesc("log", "the rungs that were recorded")}
	for _, r := range abr.Rules() {
		rules = append(rules, cobra.CompletionWithDesc(r.Name, r.Summary))
	}
	flags := map[string]cobra.CompletionFunc{
		"topology": topologies, "set": completeParameter,
		"scheme": offerList(schemes), "abr": offerList(rules), "policy": offerList(policies),
		"media": offer(nil, cobra.ShellCompDirectiveFilterDirs),
	}
	for name, words := range choices {
		flags[name] = offer(words, cobra.ShellCompDirectiveNoFileComp)
	}
	firstArguments := map[string]cobra.CompletionFunc{
		"topology": topologies, "doctor": topologies, "up": topologies,
		"reproduce": completeStudy, "generate": flags["preset"], "report": flags["media"],
	}
	for _, cmd := range allCommands(root) {
		for name, complete := range flags {
			if cmd.Flags().Lookup(name) != nil {
				_ = cmd.RegisterFlagCompletionFunc(name, complete)
			}
		}
		if complete := firstArguments[cmd.Name()]; complete != nil {
			cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
				if len(args) > 0 {
					return nil, cobra.ShellCompDirectiveNoFileComp
				}
				return complete(cmd, args, typed)
			}
		}
	}
}

func offer(words []string, directive cobra.ShellCompDirective) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
		return beginning(typed, words), directive
	}
}

func beginning(typed string, words []string) []string {
	return slices.DeleteFunc(slices.Clone(words), func(word string) bool { return !strings.HasPrefix(word, typed) })
}

// offerList goes on from the last comma, for the commands that take several.
func offerList(items []string) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) (words []string, _ cobra.ShellCompDirective) {
		listed := typed[:strings.LastIndex(typed, ",")+1]
		for _, item := range items {
			words = append(words, listed+item)
		}
		return beginning(typed, words), cobra.ShellCompDirectiveNoFileComp
	}
}

// completeParameter offers the parameters of the scheme that the command line names, or else those of all.
func completeParameter(cmd *cobra.Command, _ []string, typed string) (words []string, _ cobra.ShellCompDirective) {
	named, offered := cmd.Flag("scheme").Value.String(), map[string]bool{}
	for _, s := range agents.Schemes() {
		_, parameters, _ := s.Configure(nil)
		for _, p := range parameters {
			if (named == "" || named == s.Name) && !offered[p.Name] {
				offered[p.Name], words = true, append(words, cobra.CompletionWithDesc(p.Name+"=", p.Usage))
			}
		}
	}
	return beginning(typed, words), cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}

func completeStudy(_ *cobra.Command, _ []string, typed string) (words []string, _ cobra.ShellCompDirective) {
	for _, s := range studies.All {
		words = append(words, cobra.CompletionWithDesc(s.Name, s.Title))
	}
	return beginning(typed, words), cobra.ShellCompDirectiveNoFileComp
}
