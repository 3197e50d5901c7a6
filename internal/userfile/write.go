package userfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"

	"testbed/internal/fault"
)

// Write makes a file appear whole or not at all, even across a power cut, in place of any older one.
// It replaces a link, and never writes through one.
func (d *Dir) Write(name string, fill func(io.Writer) error) error {
	return d.publish(name, fill, true)
}

// WriteNew is Write that fails with fs.ErrExist if the name is taken.
func (d *Dir) WriteNew(name string, fill func(io.Writer) error) error {
	return d.publish(name, fill, false)
}

// WriteNew makes a file appear whole or not at all, and refuses a name that is taken.
func WriteNew(path string, fill func(io.Writer) error) error {
	if _, err := os.Lstat(path); err == nil {
		return fault.Inputf("%s exists, and is never overwritten: remove it or choose another name", path)
	}
	d, err := openDir(filepath.Dir(path), true)
	if err != nil {
		return err
	}
	defer d.Close()
	return d.WriteNew(filepath.Base(path), fill)
}

func (d *Dir) publish(name string, fill func(io.Writer) error, replace bool) (err error) {
	if name != filepath.Base(name) {
		err = errors.New("a name must not lead out of its folder")
	} else if f := openNameless(d.root.OpenFile, "."); f != nil {
		err = d.publishNameless(f, name, fill, replace)
	} else {
		err = d.publishDraft(name, fill, replace)
	}
	if err == nil {
		err = d.sync()
	}
	if err != nil {
		return fmt.Errorf("writing %s: %w", filepath.Join(d.Path(), name), withAdvice(err))
	}
	return nil
}

// publishNameless names a file only once it is whole, so even kill -9 leaves no draft.
func (d *Dir) publishNameless(f *os.File, name string, fill func(io.Writer) error, replace bool) error {
	defer f.Close()
	if err := errors.Join(handOver(f), pour(f, fill)); err != nil {
		return err
	}
	if err := d.giveName(f, name); !replace || !errors.Is(err, fs.ErrExist) {
		return err
	}
	draft := draftName(name)
	if err := d.giveName(f, draft); err != nil {
		return err
	}
	defer func() { _ = d.root.Remove(draft) }()
	return d.root.Rename(draft, name)
}

// publishDraft is for file systems that have no files without names.
func (d *Dir) publishDraft(name string, fill func(io.Writer) error, replace bool) error {
	draft := draftName(name)
	f, err := d.Create(draft)
	if err != nil {
		return err
	}
	defer func() { _ = d.root.Remove(draft) }()
	if err := errors.Join(pour(f, fill), f.Close()); err != nil {
		return err
	}
	if !replace {
		// A link cannot replace a file that appeared meanwhile; FAT and some shares have none.
		if err := d.root.Link(draft, name); err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return d.root.Rename(draft, name)
}

// draftName is random, since in containers and across hosts a killed writer may have had our process id.
func draftName(name string) string { return fmt.Sprintf(".%.200s.%d.tmp", name, rand.Uint64()) }

// pour returns once the bytes are on the disk, so that no name can get there before them.
func pour(f *os.File, fill func(io.Writer) error) error {
	buffered := bufio.NewWriterSize(f, 1<<16)
	err := fill(buffered)
	if err == nil {
		err = buffered.Flush()
	}
	if err == nil {
		err = syncFile(f)
	}
	// The draft's name would only confuse.
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok && pathErr.Path == f.Name() {
		return pathErr.Err
	}
	return err
}

// sync puts the folder's names on the disk.
func (d *Dir) sync() error {
	self, err := d.File()
	if err != nil {
		return err
	}
	defer self.Close()
	return syncFile(self)
}

// syncFile passes over a file system that cannot sync, as some shares cannot for folders.
func syncFile(f *os.File) error {
	err := f.Sync()
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return err
}
