package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"testbed/emul"
	"testbed/internal/fault"
)

func TestReportTellsFoldersApart(t *testing.T) {
	dir := t.TempDir()
	// A folder as validate leaves it, but for the reports.
	for _, run := range []string{"live", "simulated"} {
		if _, err := emul.Simulate(t.Context(), emul.Scenario{Traces: []string{"sample"}, Out: filepath.Join(dir, run)}, emul.Observer{}); err != nil {
			t.Fatal(err)
		}
		if err := os.Remove(filepath.Join(dir, run, "report.html")); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.WriteFile(filepath.Join(dir, "validation.json"), []byte("{}"), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]int{dir: 2, filepath.Join(dir, "live"): 1} {
		folders, err := rewriteReports(path)
		if err != nil || len(folders) != want {
			t.Fatalf("%s: got %v, %v", path, folders, err)
		}
		if _, err := os.Stat(filepath.Join(folders[want-1], "report.html")); err != nil {
			t.Error(err)
		}
	}
	for name, want := range map[string]string{"missing": "no such file", "validation.json": "is a file", "live/charts": "has no results.json"} {
		if _, err := rewriteReports(filepath.Join(dir, name)); !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}
