package cli

import (
	"io"

	"github.com/spf13/cobra"

	"testbed/internal/fault"
	"testbed/netns/topo"
)

func newTopologyCommand() *cobra.Command {
	var opts topo.Options
	cmd := &cobra.Command{
		Use:   "topology [PRESET|FILE]",
		Short: "List the preset networks, or check a topology and print it as YAML",
		Long: `With no argument, list the presets and the kinds of file that --topology takes,
with their parameters. With one, check it and print it as a YAML file that needs
no other, to read or to start your own from.`,
		Example: `  testbed topology
  testbed topology uk-home > my-home.yaml
  testbed topology neighborhood:homes=50,access=adsl
  testbed topology map.graphml:proxies=3,clients=30`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 && cmd.Flags().Changed("seed") {
				return fault.Inputf("--seed says how to build a topology: name one")
			}
			if len(args) == 0 {
				_, usage := topo.Presets()
				_, err := io.WriteString(cmd.OutOrStdout(), usage)
				return err
			}
			t, err := topo.Load(args[0], opts)
			if err != nil {
				return err
			}
			// An edited copy must not pass for the preset in results.
			t.Name = ""
			return t.WriteYAML(cmd.OutOrStdout())
		},
	}
	cmd.Flags().Uint64Var(&opts.Seed, "seed", 0, "the run's `SEED`, which a random topology without a seed parameter uses")
	return cmd
}
