package traces_test

import (
	"os"
	"path/filepath"
	"testing"

	"testbed/traces"
)

func readShared(t *testing.T, name string, opts traces.Options) *traces.Trace {
	t.Helper()
	path := filepath.Join("..", "..", "shared", "data", "logs", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the public logs are not beside the checkout: %v", err)
	}
	trace, err := traces.Read([]string{path}, opts)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func TestNASAKnownAnswers(t *testing.T) {
	trace := readShared(t, "nasa-1995.log.gz", traces.Options{})
	got := [4]int{len(trace.Viewings), len(trace.Objects), len(trace.Clients), int(trace.Bytes())}
	if want := [4]int{281, 22, 175, 108_936_945}; got != want {
		t.Errorf("viewings, objects, clients, bytes = %v, want %v", got, want)
	}
}
