// Package fault marks the errors that a user's input caused, so that the
// command can tell them (status 2) from its own failures (status 1).
package fault

import (
	"errors"
	"fmt"
)

type inputError struct{ error }

func (e inputError) Unwrap() error { return e.error }

// Input marks err as caused by a flag or a file. It keeps nil.
func Input(err error) error {
	if err == nil {
		return nil
	}
	return inputError{err}
}

// Inputf is Input of fmt.Errorf. The message names the place, the cause and what to do.
func Inputf(format string, args ...any) error { return inputError{fmt.Errorf(format, args...)} }

// IsInput reports whether Input marked err or an error that it wraps.
func IsInput(err error) bool { return errors.As(err, new(inputError)) }

// ErrNewerFormat is in the errors of NewerFormat.
var ErrNewerFormat = errors.New("use a newer one")

// NewerFormat refuses a file that a later release wrote.
func NewerFormat(path string, version, newest int) error {
	return Inputf("%s has format version %d, and this testbed reads up to %d: %w", path, version, newest, ErrNewerFormat)
}
