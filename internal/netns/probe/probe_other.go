//go:build !linux

package probe

import "errors"

// Measure fails.
func Measure() (Host, error) { return Host{}, errors.ErrUnsupported }
