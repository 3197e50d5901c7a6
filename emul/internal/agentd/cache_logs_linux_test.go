package agentd

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"testbed/internal/testenv"
)

func TestACachesLivesShareOneOutput(t *testing.T) {
	folder := t.TempDir()
	for _, said := range []string{"first ", "second"} {
		output := testenv.Must(openCacheLogs(folder, "cache.conf", "settings"))
		testenv.Must(output.WriteString(said))
		output.Close()
	}
	if tail := outputTail(folder, "logs/gw"); !strings.HasSuffix(tail, `logs/gw/output.log, ends with "first second"`) {
		t.Error(tail)
	}
}

func TestNoLinkInACachesLogsIsFollowed(t *testing.T) {
	for kind, plant := range map[string]func(target, name string) error{
		"symbolic": os.Symlink,
		"hard":     os.Link,
		"dangling": func(target, name string) error { return os.Symlink(target+".new", name) },
		"a pipe":   func(_, name string) error { return syscall.Mkfifo(name, 0o600) },
	} {
		for _, name := range []string{outputFile, "cache.conf"} {
			t.Run(kind+" "+name, func(t *testing.T) {
				folder, other := t.TempDir(), testenv.TempFile(t, "other", "another's words")
				testenv.Must(0, plant(other, filepath.Join(folder, name)))
				if output, err := openCacheLogs(folder, "cache.conf", "settings"); err == nil {
					output.Close()
					t.Error("it is accepted")
				}
				if tail := outputTail(folder, "logs"); tail != "" {
					t.Errorf("it is read: %s", tail)
				}
				beside := testenv.Must(os.ReadDir(filepath.Dir(other)))
				if text := testenv.Must(os.ReadFile(other)); string(text) != "another's words" || len(beside) != 1 {
					t.Errorf("the other folder has %v, and its file %q", beside, text)
				}
			})
		}
	}
}
