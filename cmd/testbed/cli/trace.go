package cli

import "github.com/spf13/cobra"

func newTraceCommand() *cobra.Command {
	return &cobra.Command{Use: "trace", Short: "Inspect, convert and generate workloads"}
}
