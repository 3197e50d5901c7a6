package cli

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"testbed/analysis"
	"testbed/internal/analysis/measure"
	"testbed/internal/analysis/report"
	"testbed/internal/userfile"
)

func newAnalyzeCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "analyze RUN_DIR",
		Short: "Compute a live run's figures again from its captures",
		Long: `Analyze reads a run's captures and manifest, and nothing else, and prints the figures.
It leaves the folder as it is, unless the run ended before it could write its results.`,
		Example: "  testbed analyze testbed-runs/evening --json",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			results, collector, err := measure.Run(args[0])
			if err != nil {
				return err
			}
			if _, err := os.Lstat(filepath.Join(args[0], analysis.ResultsFile)); errors.Is(err, fs.ErrNotExist) {
				dir, err := userfile.OpenDir(args[0])
				if err != nil {
					return err
				}
				defer dir.Close()
				if err = collector.Save(dir, results); err == nil {
					err = report.Create(dir, collector, results)
				}
				if err != nil && !errors.Is(err, fs.ErrPermission) {
					return err
				}
			}
			c := newConsole(cmd, asJSON)
			return c.finish(results, results.Valid, func() { printResults(c.out, results) })
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the results as JSON")
	return cmd
}
