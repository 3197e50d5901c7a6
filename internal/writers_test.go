package internal_test

import (
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"testbed/internal/testenv"
)

// otherWriters has the files that may write without the whole-or-nothing path of package userfile, and why that is safe.
var otherWriters = map[string]string{
	"emul/internal/agentd/cache_linux.go":      "a sysctl",
	"emul/internal/agentd/cache_logs_linux.go": "an external cache's configuration and log",
	"netns/internal/kernel/node_linux.go":      "a namespace's sysctls",
	"emul/internal/agentd/command_linux.go":    "a player's log",
	"emul/internal/live/captures_linux.go":     "captures grow; the record, which is written last, counts their packets",
	"emul/internal/live/fleet_linux.go":        "the agents' logs",
	"emul/internal/sample/sample.go":           "a copy of the built-in log, in a new temporary folder",
	"cmd/testbed/cli/hidden.go":                "the manual page and completions of a package that is being built",
	"internal/child/child_linux.go":            "the process's own name",
	"cmd/testbed/internal/lab/keeper_linux.go": "a lab's hosts file, in a mount of its own",
}

func TestResultsAreWrittenWholeOrNotAtAll(t *testing.T) {
	// A folder's Create is for what grows during a run.
	writes := regexp.MustCompile(`\bos\.(Create|CreateTemp|WriteFile|Rename|OpenRoot)\(|\bO_(WRONLY|RDWR|CREATE?)\b|\.Create\(`)
	root, found := os.DirFS(testenv.Root()), map[string]bool{}
	testenv.Must(0, fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, err error) error {
		notShipped := slices.ContainsFunc([]string{"scripts/", "internal/testenv/", "internal/doccheck/"}, func(dir string) bool { return strings.HasPrefix(path, dir) })
		if err != nil || notShipped || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") || strings.HasPrefix(path, "internal/userfile/") {
			return err
		}
		source := string(testenv.Must(fs.ReadFile(root, path)))
		if call := writes.FindString(source); call != "" {
			if found[path] = true; otherWriters[path] == "" {
				t.Errorf("%s has %s: use Write or WriteNew of package userfile, or list it in otherWriters", path, call)
			}
		}
		return nil
	}))
	if len(found) == 0 {
		t.Error("the search finds no writer at all")
	}
}
