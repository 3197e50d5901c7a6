// Package testenv lets a test say what it needs of the machine. Where that is
// missing the test is skipped, except in CI, where it fails.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Unavailable ends a test that cannot run here, unless err is nil.
func Unavailable(t testing.TB, err error) {
	t.Helper()
	switch {
	case err == nil:
	case os.Getenv("CI") != "":
		t.Fatalf("CI must run this test: %v", err)
	default:
		t.Skip(err)
	}
}

// Program finds a program, also where only root's PATH has it.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		if sbin, sbinErr := exec.LookPath(filepath.Join("/usr/sbin", name)); sbinErr == nil {
			return sbin
		}
	}
	Unavailable(t, err)
	return path
}

// Root is the folder of the repository.
func Root() string { return root }

// root is found before a test can change folder. The source's own path would not do, since -trimpath hides it.
var root = func() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		module, _ := os.ReadFile(filepath.Join(dir, "go.mod"))
		if strings.HasPrefix(string(module), "module testbed\n") {
			break
		}
	}
	return dir
}()

// Shared finds a file of the public data that may lie beside the repository. Without it a test is skipped, in CI too.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(), "..", "shared", "data", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the public data is not here: %v", err)
	}
	return path
}
