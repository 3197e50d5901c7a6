package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Must is the value of a step that a test does not expect to fail.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// TempFile writes a file into a folder of its own, which ends with the test, and returns its path.
func TempFile(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Build compiles a package of the repository, or a file, and returns the path of the result.
func Build(t testing.TB, source string) string {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "testbed")
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", binary, source)
	build.Dir = Root()
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return binary
}
