// Package livetest lets a package's tests make live runs.
package livetest

import (
	"errors"
	"os"
	"testing"

	"testbed/emul"
	"testbed/internal/testenv"
)

var errNoLiveEngine = errors.New("the live engine needs TestMain to call conformance.Main")

// Main is the TestMain of such a package. Without root, the tests run in a user namespace.
func Main(m *testing.M) {
	emul.Init()
	errNoLiveEngine = emul.Elevate()
	os.Exit(m.Run())
}

// Need skips a test on a host that cannot make live runs, or fails it if the variable CI is set.
func Need(t testing.TB) {
	t.Helper()
	testenv.Unavailable(t, errNoLiveEngine)
}
