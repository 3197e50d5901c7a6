package userfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"testbed/internal/fault"
)

// SharedDir opens a folder that several processes may write to, making it and its parents if need be.
func SharedDir(path string) (*Dir, error) {
	d, err := makeAll(filepath.Clean(path), false)
	if err != nil {
		return nil, fault.Inputf("cannot use %s for output: %w", path, err)
	}
	return d, nil
}

// TryLock takes the lock of a name, and returns nil if another holds it.
// Closing the file lets go, and so does the end of the process, however it ends.
func (d *Dir) TryLock(name string, shared bool) (*os.File, error) {
	f, err := d.Create(name)
	if errors.Is(err, fs.ErrExist) {
		f, err = d.root.OpenFile(name, os.O_RDWR, 0)
	} else if err == nil && shared {
		// NFS gives a shared lock only to a reader.
		_ = f.Close()
		return d.TryLock(name, shared)
	}
	if err != nil {
		return nil, fmt.Errorf("locking in %s: %w", d.Path(), withAdvice(err))
	}
	kind := syscall.LOCK_EX
	if shared {
		kind = syscall.LOCK_SH
	}
	if err = syscall.Flock(int(f.Fd()), kind|syscall.LOCK_NB); err == nil {
		return f, nil
	}
	if _ = f.Close(); errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, nil
	}
	return nil, fmt.Errorf("locking %s: %w; use a file system that has locks", filepath.Join(d.Path(), name), err)
}

// RemoveDrafts removes what killed processes left of their writes. The caller holds a lock that keeps other writers out.
func (d *Dir) RemoveDrafts() {
	entries, _ := fs.ReadDir(d.FS(), ".")
	for _, entry := range entries {
		if isDraft, _ := filepath.Match(".*.[0-9]*.tmp", entry.Name()); isDraft {
			_ = d.root.Remove(entry.Name())
		}
	}
}
