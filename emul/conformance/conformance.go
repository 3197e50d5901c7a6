// Package conformance tests that a scheme keeps the rules, on both engines.
//
//	func TestMain(m *testing.M)      { conformance.Main(m) }
//	func TestConformance(t *testing.T) { conformance.Run(t, "mine", nil) }
package conformance

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/emul/internal/external"
	"testbed/internal/testenv"
)

var errNoLiveEngine = errors.New("the live engine needs TestMain to call conformance.Main")

// Main is the TestMain of a package that makes live runs. Without root, the tests run in a user namespace.
func Main(m *testing.M) {
	emul.Init()
	flag.Parse()
	if !testing.Short() {
		errNoLiveEngine = emul.Elevate()
	}
	os.Exit(m.Run())
}

// NeedLive begins a test that makes a live run. It skips the test under -short, and on a host
// that cannot make live runs. On such a host it fails the test if the variable CI is set.
func NeedLive(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("a live run is not short")
	}
	testenv.Unavailable(t, errNoLiveEngine)
}

// runLimit is far beyond what a trial takes. A scheme that reaches it has left a viewing without an end.
const runLimit = 2 * time.Minute

// Run tests a registered scheme with the given parameters. It takes about fifteen seconds.
// The scheme external has the live trials alone.
func Run(t *testing.T, scheme string, params map[string]string) {
	for _, trial := range trials() {
		s := trial.scenario
		s.Scheme, s.Set = scheme, params
		t.Run(trial.name+"/simulated", func(t *testing.T) {
			if scheme == external.Name {
				t.Skip("a real program cannot be simulated")
			}
			if err := trial.simulate(t.Context(), s); err != nil {
				t.Error(err)
			}
		})
		t.Run(trial.name+"/live", func(t *testing.T) {
			NeedLive(t)
			s.Out, s.Speed = filepath.Join(t.TempDir(), "run"), liveSpeed
			if err := trial.judge(run(t.Context(), emul.Replay, s)); err != nil {
				t.Error(err, complaints(s.Out))
			}
		})
	}
}

type engine func(context.Context, emul.Scenario, emul.Observer) (*analysis.Results, error)

func run(ctx context.Context, on engine, s emul.Scenario) (*analysis.Results, error) {
	ctx, cancel := context.WithTimeout(ctx, runLimit)
	defer cancel()
	return on(ctx, s, emul.Observer{})
}

func (tr trial) simulate(ctx context.Context, s emul.Scenario) error {
	first, err := run(ctx, emul.Simulate, s)
	if err := tr.judge(first, err); err != nil {
		return err
	}
	second, err := run(ctx, emul.Simulate, s)
	if err == nil && !reflect.DeepEqual(first, second) {
		return fmt.Errorf("one seed gave two results; does the scheme range over a map, or share a variable between nodes?\n%+v\n%+v", first.Figures, second.Figures)
	}
	return err
}

// judge passes over the checks that depend on the speed: those of timing, and how full a real cache gets.
func (tr trial) judge(r *analysis.Results, err error) error {
	if err != nil {
		return err
	}
	for _, check := range r.Evidence {
		if !check.Passed && check.Unit != "s" && check.Unit != "share" {
			return fmt.Errorf("the check %q failed: %s", check.Name, strings.Join(r.Warnings, "; "))
		}
	}
	if r.FailedViewings > 0 {
		return errors.New(strings.Join(r.Warnings, "; "))
	}
	return tr.check(r)
}

// complaints is the first lines of the agents' logs that tell of trouble.
func complaints(dir string) string {
	var found []string
	logs, _ := filepath.Glob(filepath.Join(dir, "logs", "*.log"))
	for _, path := range logs {
		text, _ := os.ReadFile(path)
		for line := range strings.Lines(string(text)) {
			if !strings.Contains(line, `"level":"info"`) && len(found) < 40 {
				found = append(found, filepath.Base(path)+": "+line)
			}
		}
	}
	return "\n" + strings.Join(found, "")
}
