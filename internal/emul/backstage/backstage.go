// Package backstage is what the command and sweeps need of package emul and users do not, so that emul need not export it.
// Scenario is always emul.Scenario, which cannot be named here since emul imports this package.
package backstage

import (
	"context"
	"iter"
	"time"

	"testbed/traces"
)

// Pace is what a live run chooses if its scenario leaves it open: the speed, and the window that fits the budget.
type Pace struct {
	Speed float64       `json:"speed"`
	From  time.Duration `json:"from_ns"`
	For   time.Duration `json:"for_ns"`
}

// Engines is implemented by package emul.
type Engines[Scenario any] interface {
	// ReadTrace returns the scenario's viewings. Runs that are given them as their Workload need not read the log again.
	ReadTrace(Scenario) (*traces.Trace, error)
	// Check says what is wrong with a scenario, its trace or its topology, without running it.
	Check(Scenario) error
	// CommonPace chooses one pace for live runs that are to be compared: the lowest
	// speed that any of them needs, and the window in which the longest fits its
	// budget. The scenarios must agree in Speed, From, For, Warmup, Budget and Full.
	// Those that cannot run are passed over, unless none can. The sequence is read more than once.
	CommonPace(ctx context.Context, scenarios iter.Seq[Scenario], note func(string)) (Pace, error)
	// LabUp brings up a lab in which the scenario's scheme serves the files of its Media, to players
	// that are run there with 'testbed lab exec'. The agents' logs go to its Out. It reads no trace.
	LabUp(name string, s Scenario) (warnings []string, err error)
}

var engines any

// Register is called by package emul as it is initialised.
func Register[Scenario any](e Engines[Scenario]) { engines = e }

// Of returns what was registered.
func Of[Scenario any]() Engines[Scenario] { return engines.(Engines[Scenario]) }
