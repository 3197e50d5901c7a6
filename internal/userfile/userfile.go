// Package userfile writes output for the person who ran the command: nothing
// is overwritten, nothing is left half written, and under sudo the files are theirs.
package userfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"

	"testbed/internal/fault"
)

// handOver gives an open file to the user who called sudo, if one did.
func handOver(f *os.File) error {
	uid, uidErr := strconv.Atoi(os.Getenv("SUDO_UID"))
	gid, gidErr := strconv.Atoi(os.Getenv("SUDO_GID"))
	if os.Geteuid() == 0 && uidErr == nil && gidErr == nil {
		return f.Chown(uid, gid)
	}
	return nil
}

// Dir is an output folder. It is held open, so a link put in its place or
// inside it cannot lead a write elsewhere.
type Dir struct{ root *os.Root }

// OpenDir opens a folder that exists.
func OpenDir(path string) (*Dir, error) {
	root, err := os.OpenRoot(path)
	if err != nil {
		return nil, fault.Input(err)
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
	d, err := makeAll(filepath.Clean(path))
	if err != nil {
		return nil, fault.Inputf("cannot make the output folder %s: %w", path, err)
	}
	return d, nil
}

func makeAll(path string) (*Dir, error) {
	d, err := OpenDir(path)
	if !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path) {
		return d, err
	}
	parent, err := makeAll(filepath.Dir(path))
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

// Sub opens a folder inside d, making it if need be.
func (d *Dir) Sub(name string) (*Dir, error) {
	mkdirErr := d.root.Mkdir(name, 0o755)
	if mkdirErr != nil && !errors.Is(mkdirErr, fs.ErrExist) {
		return nil, mkdirErr
	}
	root, err := d.root.OpenRoot(name)
	if err != nil {
		return nil, err
	}
	if mkdirErr == nil {
		self, err := root.Open(".")
		if err == nil {
			err = errors.Join(handOver(self), self.Close())
		}
		if err != nil {
			return nil, errors.Join(err, root.Close())
		}
	}
	return &Dir{root}, nil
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

// Write makes a file appear whole or not at all, in place of any older one.
func (d *Dir) Write(name string, fill func(io.Writer) error) error {
	return d.publish(name, fill, d.root.Rename)
}

func (d *Dir) publish(name string, fill func(io.Writer) error, move func(from, to string) error) error {
	draft := fmt.Sprintf(".%s.%d.tmp", name, os.Getpid())
	f, err := d.Create(draft)
	if err == nil {
		defer func() { _ = d.root.Remove(draft) }()
		buffered := bufio.NewWriterSize(f, 1<<16)
		if err = fill(buffered); err == nil {
			err = buffered.Flush()
		}
		if err = errors.Join(err, f.Close()); err == nil {
			err = move(draft, name)
		}
	}
	if err != nil {
		return fmt.Errorf("writing %s: %w", filepath.Join(d.Path(), name), err)
	}
	return nil
}

// WriteNew makes a file appear whole or not at all, and refuses a name that is taken.
func WriteNew(path string, fill func(io.Writer) error) error {
	if _, err := os.Lstat(path); err == nil {
		return fault.Inputf("%s exists, and is never overwritten: remove it or choose another name", path)
	}
	d, err := OpenDir(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer d.Close()
	return d.WriteNew(filepath.Base(path), fill)
}

// WriteNew is Write that fails with fs.ErrExist if the name is taken.
func (d *Dir) WriteNew(name string, fill func(io.Writer) error) error {
	return d.publish(name, fill, func(from, to string) error {
		// A link cannot replace a file that appeared meanwhile; FAT and some shares have none.
		if err := d.root.Link(from, to); err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		return d.root.Rename(from, to)
	})
}
