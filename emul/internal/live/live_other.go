//go:build !linux

package live

import (
	"context"
	"errors"

	"testbed/analysis"
	"testbed/emul/internal/plan"
	"testbed/internal/netns/kernel"
	"testbed/internal/userfile"
	"testbed/netns/topo"
)

var errNotLinux = errors.New("a live network needs Linux; 'testbed simulate' runs anywhere")

// RunRole does nothing where no run starts processes.
func RunRole() {}

// Elevate fails.
func Elevate() error { return errNotLinux }

// Check fails.
func Check(*topo.Topology, kernel.Emulator) ([]kernel.Emulator, error) { return nil, errNotLinux }

// LabUp fails.
func LabUp(string, *plan.Plan, kernel.Options, string) error { return errNotLinux }

// Run fails.
func Run(context.Context, *plan.Plan, Options, *analysis.Record, func() (*userfile.Dir, error)) error {
	return errNotLinux
}
