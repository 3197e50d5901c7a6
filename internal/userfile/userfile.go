// Package userfile writes output for the person who ran the command: nothing
// is overwritten, nothing is left half written, and under sudo the files are theirs.
package userfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"testbed/internal/fault"
)

// Dir is an output folder. It is held open, so a link put in its place or
// inside it cannot lead a write elsewhere.
type Dir struct{ root *os.Root }

// OpenDir opens a folder that exists.
func OpenDir(path string) (*Dir, error) { return openDir(path, false) }

// openDir is told whether the folder will only get new entries.
func openDir(path string, onlyAdding bool) (*Dir, error) {
	root, err := os.OpenRoot(path)
	if err != nil {
		return nil, fault.Input(err)
	}
	if err := checkWay(root, onlyAdding); err != nil {
		return nil, errors.Join(fault.Input(err), root.Close())
	}
	return &Dir{root}, nil
}

// CheckUnused refuses a path that holds anything but an empty folder.
func CheckUnused(path string) error {
	entries, err := os.ReadDir(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return fault.Inputf("cannot use %s for output: %w", path, err)
	case len(entries) > 0:
		return fault.Inputf("%s is not empty, and results are never overwritten: name another folder with --out", path)
	}
	return nil
}

// NewDir makes a folder and its parents. An empty folder may exist already.
func NewDir(path string) (*Dir, error) {
	if err := CheckUnused(path); err != nil {
		return nil, err
	}
	d, err := makeAll(filepath.Clean(path), false)
	if err != nil {
		return nil, fault.Inputf("cannot make the output folder %s: %w", path, err)
	}
	return d, nil
}

func makeAll(path string, onlyAdding bool) (*Dir, error) {
	d, err := openDir(path, onlyAdding)
	if !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path) {
		return d, err
	}
	parent, err := makeAll(filepath.Dir(path), true)
	if err != nil {
		return nil, err
	}
	defer parent.Close()
	return parent.Sub(filepath.Base(path))
}

// Path is the folder's name.
func (d *Dir) Path() string { return filepath.Clean(d.root.Name()) }

// Close lets go of the folder.
func (d *Dir) Close() { _ = d.root.Close() }

// FS reads the folder, and nothing outside it.
func (d *Dir) FS() fs.FS { return d.root.FS() }

// File opens the folder itself.
func (d *Dir) File() (*os.File, error) { return d.root.Open(".") }

// Sub opens a folder inside d, making it if need be. It follows no link, not even to another folder of d.
func (d *Dir) Sub(name string) (*Dir, error) {
	mkdirErr := d.root.Mkdir(name, 0o755)
	if mkdirErr != nil && !errors.Is(mkdirErr, fs.ErrExist) {
		return nil, fmt.Errorf("making %s: %w", filepath.Join(d.Path(), name), withAdvice(mkdirErr))
	}
	entry, err := d.root.Lstat(name)
	if err != nil {
		return nil, err
	}
	notAFolder := fault.Inputf("%s is a link or a file, where a folder belongs: move it away", filepath.Join(d.Path(), name))
	if !entry.IsDir() {
		return nil, notAFolder
	}
	root, err := d.root.OpenRoot(name)
	if err != nil {
		return nil, err
	}
	sub := &Dir{root}
	self, err := sub.File()
	if err == nil {
		defer self.Close()
		if opened, statErr := self.Stat(); statErr != nil || !os.SameFile(entry, opened) {
			err = notAFolder
		} else if mkdirErr == nil {
			err = errors.Join(handOver(self), d.sync())
		}
	}
	if err != nil {
		sub.Close()
		return nil, err
	}
	return sub, nil
}

// Remove deletes files and folders that this program made in d.
func (d *Dir) Remove(names ...string) (err error) {
	for _, name := range names {
		err = errors.Join(err, d.root.RemoveAll(name))
	}
	return err
}

// Create opens a new file for output that grows during a run.
func (d *Dir) Create(name string) (*os.File, error) {
	f, err := d.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return nil, err
	}
	if err := handOver(f); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Scratch opens a file without a name in a folder, so that it ends with the process. "" is the folder for temporary files.
func Scratch(dir string) (*os.File, error) {
	if f := openNameless(os.OpenFile, cmp.Or(dir, os.TempDir())); f != nil {
		return f, nil
	}
	f, err := os.CreateTemp(dir, ".testbed-")
	if err != nil {
		return nil, err
	}
	return f, os.Remove(f.Name())
}

// withAdvice says what to do about a full disk.
func withAdvice(err error) error {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return fmt.Errorf("%w; make more room there", err)
	}
	return err
}
