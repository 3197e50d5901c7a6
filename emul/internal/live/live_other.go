//go:build !linux

package live

import (
	"context"
	"errors"

	"testbed/emul/internal/plan"
	"testbed/internal/userfile"
	"testbed/netns"
)

// RunRole does nothing where no run starts processes.
func RunRole() {}

// Serve fails.
func Serve(context.Context, *netns.Network, *plan.Plan, string, int) (func(), error) {
	return nil, errors.ErrUnsupported
}

// Run fails.
func Run(context.Context, *plan.Plan, Options, *Record, func() (*userfile.Dir, error)) error {
	return errors.ErrUnsupported
}
