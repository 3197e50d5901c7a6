//go:build linux

package main

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"testbed/internal/testenv"
)

// strace shows the order on which a file's surviving a power cut rests: its bytes, its name, and its folder.
func TestResultsReachTheDiskBeforeTheirNames(t *testing.T) {
	d := newWorkdir(t)
	d.write("sweep.yaml", twoCells)
	cmd := exec.Command(testenv.Program(t, "strace"), "--follow-forks", "--decode-fds=path", "--output=calls",
		"--trace=fsync,linkat", "--signal=none", binary, "sweep", "sweep.yaml", "--jobs", "1", "--out", "out")
	cmd.Dir = d.dir
	if said, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, said)
	}
	sync := regexp.MustCompile(`fsync\((\d+)<([^>]*)>`)
	link := regexp.MustCompile(`linkat\(.*"/proc/self/fd/(\d+)", \d+<([^>]*)>, "([^"]*)"`)
	synced, named, unsynced := map[string]bool{}, map[string]bool{}, map[string]bool{}
	for line := range strings.Lines(d.contents("calls")) {
		if call := sync.FindStringSubmatch(line); call != nil {
			descriptor, path := call[1], call[2]
			synced[descriptor] = strings.HasPrefix(filepath.Base(path), "#") // The kernel's word for no name.
			delete(unsynced, path)
		}
		if call := link.FindStringSubmatch(line); call != nil {
			descriptor, folder, name := call[1], call[2], call[3]
			if !synced[descriptor] {
				t.Errorf("%s was named before it was synced", name)
			}
			// A name that is taken is tried again as a draft's.
			synced[descriptor] = strings.Contains(line, "EEXIST")
			named[name], unsynced[folder] = true, true
		}
	}
	if !named["cell.json"] || !named["summary.json"] || len(unsynced) > 0 {
		t.Errorf("named %v, and did not sync the folders %v", named, unsynced)
	}
}
