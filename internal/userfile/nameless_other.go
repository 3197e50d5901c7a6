//go:build !linux

package userfile

import (
	"errors"
	"os"
)

func openNameless(func(string, int, os.FileMode) (*os.File, error), string) *os.File { return nil }

func (d *Dir) giveName(*os.File, string) error { return errors.ErrUnsupported }
