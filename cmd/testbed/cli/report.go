package cli

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"testbed/analysis"
	"testbed/internal/experiments/summary"
	"testbed/internal/experiments/sweep"
	"testbed/internal/fault"
	"testbed/internal/page"
	"testbed/internal/runs/record"
	"testbed/internal/safetext"
)

func newReportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report DIR",
		Short: "Write a folder's report.html and charts again",
		Long: `Every run writes report.html, and each of its charts as SVG, PDF and CSV under charts/.
Report writes them again from what the folder holds, without running anything.
It replaces the older report and charts, and changes no result.`,
		Example: "  testbed report testbed-runs/evening",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			folders, err := rewriteReports(args[0])
			if err != nil {
				return err
			}
			var written []string
			for _, folder := range folders {
				written = append(written, filepath.Join(folder, page.File))
			}
			c := newConsole(cmd)
			return c.finish(map[string][]string{"reports": written}, true, func() {
				for _, path := range written {
					fmt.Fprintf(c.out, "Wrote %s\n", safetext.Terminal(path))
				}
			})
		},
	}
	cmd.Flags().Bool("json", false, "print the reports' paths as JSON")
	return cmd
}

// rewriteReports tells what made a folder from the files in it, and returns the folders that got a report.
func rewriteReports(dir string) ([]string, error) {
	if info, err := os.Stat(dir); err != nil {
		return nil, fault.Input(err)
	} else if !info.IsDir() {
		return nil, fault.Inputf("%s is a file: name the folder that a run wrote", dir)
	}
	holds := func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return !os.IsNotExist(err)
	}
	switch {
	case holds(analysis.ResultsFile):
		return []string{dir}, analysis.WriteReport(dir)
	case sweep.IsFolder(dir) || holds(summary.File):
		return []string{dir}, summary.Rewrite(context.Background(), dir)
	case holds("validation.json"):
		runs := []string{filepath.Join(dir, "live"), filepath.Join(dir, "simulated")}
		for _, run := range runs {
			if err := analysis.WriteReport(run); err != nil {
				return nil, err
			}
		}
		return runs, nil
	case holds(record.File) && holds("captures"):
		return nil, fault.Inputf("the run in %s ended before it wrote %s: 'testbed analyze %[1]s' writes that and the report", dir, analysis.ResultsFile)
	case holds(record.File):
		return nil, fault.Inputf("the simulation in %s has no %s: run it again", dir, analysis.ResultsFile)
	case holds(page.File):
		return nil, fault.Inputf("%s has a report and no %s: for a capture's, run 'testbed analyze' again", dir, analysis.ResultsFile)
	}
	return nil, fault.Inputf("%s has no %s: name the folder of a finished run", dir, analysis.ResultsFile)
}
