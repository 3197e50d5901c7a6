package userfile

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

func pathOf(f *os.File) string { return fmt.Sprint("/proc/self/fd/", f.Fd()) }

// openNameless returns nil where a folder cannot have a file that is named later.
func openNameless(open func(string, int, os.FileMode) (*os.File, error), dir string) *os.File {
	f, err := open(dir, os.O_RDWR|unix.O_TMPFILE, 0o644)
	if err != nil {
		return nil
	}
	if _, err := os.Stat(pathOf(f)); err != nil {
		_ = f.Close()
		return nil
	}
	return f
}

func (d *Dir) giveName(f *os.File, name string) error {
	self, err := d.File()
	if err != nil {
		return err
	}
	defer self.Close()
	return unix.Linkat(unix.AT_FDCWD, pathOf(f), int(self.Fd()), name, unix.AT_SYMLINK_FOLLOW)
}
