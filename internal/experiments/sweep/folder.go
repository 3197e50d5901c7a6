package sweep

import (
	"bufio"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"testbed/analysis"
	"testbed/emul"
	"testbed/internal/fault"
	"testbed/internal/stored"
	"testbed/internal/userfile"
	"testbed/internal/version"
)

const (
	formatVersion = 1

	headerFile  = "experiment.json"
	cellsFolder = "cells"
	recordFile  = "cell.json"
	lockFile    = ".lock"
	lockPoll    = 50 * time.Millisecond
)

var format = stored.Format{Newest: formatVersion, Remedy: "remove it to go on"}

// header marks a folder as an experiment's, and holds what all its processes must agree on.
type header struct {
	FormatVersion int    `json:"format_version"`
	Experiment    string `json:"experiment"`
	Version       string `json:"version"`
	// Paces is by the paceKey of live jobs.
	Paces map[string]storedPace `json:"paces,omitempty"`
}

// storedPace has its speed as a number.
type storedPace struct {
	emul.Pace
	Speed float64 `json:"speed"`
}

// record is a job that has ended.
type record struct {
	FormatVersion int     `json:"format_version"`
	Cell          string  `json:"cell"`
	From          sources `json:"digests"`
	Build         string  `json:"build"`
	Error         string  `json:"error,omitempty"`
	// Run is the run's folder within the experiment's.
	Run     string            `json:"run,omitempty"`
	Results *analysis.Results `json:"results,omitempty"`
	Values  Values            `json:"values,omitempty"`
}

func (r *record) finished() bool { return r != nil && r.Error == "" }

// thisBuild tells apart programs of one version, such as those of someone who is working on a scheme.
var thisBuild = sync.OnceValue(func() string {
	return digest(func(w *bufio.Writer) {
		path, _ := os.Executable()
		if f, err := os.Open(path); err == nil {
			defer f.Close()
			_, _ = w.ReadFrom(f)
		}
	})
})

// Folder is where a plan's cells are kept.
type Folder struct {
	plan       *Plan
	dir, cells *userfile.Dir
	header     header
}

// Open starts or resumes an experiment, such as "sweep" or "study prop (quick)", in a folder.
// It refuses a folder whose finished cells are not all in the plan, so a plan may grow but not change.
func Open(ctx context.Context, path, experiment string, plan *Plan) (_ *Folder, err error) {
	// Whoever starts a folder makes its lock first, so a folder without one is not being started.
	if entries, _ := os.ReadDir(path); len(entries) > 0 && !exists(path, lockFile) && !IsFolder(path) {
		return nil, userfile.CheckUnused(path)
	}
	f := &Folder{plan: plan}
	if f.dir, err = userfile.SharedDir(path); err != nil {
		return nil, err
	}
	if err = f.Exclusively(ctx, func(*userfile.Dir) error { return f.start(experiment) }); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// IsFolder reports whether a folder is an experiment's.
func IsFolder(path string) bool { return exists(path, headerFile) }

func exists(path ...string) bool {
	_, err := os.Lstat(filepath.Join(path...))
	return err == nil
}

func (f *Folder) start(experiment string) (err error) {
	switch err = f.readHeader(); {
	case errors.Is(err, fs.ErrNotExist):
		f.header = header{FormatVersion: formatVersion, Experiment: experiment, Version: version.Version}
		err = stored.WriteSealed(f.dir, headerFile, f.header)
	case err == nil && f.header.Experiment != experiment:
		err = fault.Inputf("%s holds a %s, and this is a %s: name another folder with --out", f.Path(), f.header.Experiment, experiment)
	}
	if err == nil {
		f.cells, err = f.dir.Sub(cellsFolder)
	}
	if err != nil {
		return err
	}
	return f.checkUnchanged()
}

func (f *Folder) readHeader() error {
	return format.ReadSealed(filepath.Join(f.Path(), headerFile), &f.header, &f.header.FormatVersion)
}

func (f *Folder) checkUnchanged() error {
	entries, err := os.ReadDir(f.cells.Path())
	if err != nil {
		return err
	}
	planned := map[string]bool{}
	for _, j := range f.plan.jobs {
		planned[j.id] = true
	}
	for _, entry := range entries {
		if planned[entry.Name()] {
			continue
		}
		if old := f.read(entry.Name()); old.finished() {
			return fault.Inputf("%s holds results that this would not give: %s. Undo the change to resume, or name another folder with --out", f.Path(), f.whatChanged(old))
		}
	}
	return nil
}

func (f *Folder) whatChanged(old *record) string {
	i := slices.IndexFunc(f.plan.cells, func(c placement) bool { return c.grid.CellName(c.cell) == old.Cell })
	if i < 0 {
		return "the cell " + old.Cell + " is no longer in the grid"
	}
	what := "the settings have"
	if now := f.plan.cells[i].job.from; now.Viewings != old.From.Viewings {
		what = "the trace or workload has"
	} else if now.Topology != old.From.Topology {
		what = "the topology has"
	}
	return what + " changed since the cell " + old.Cell + " was run"
}

// read returns nil for a job that has not ended, or whose record cannot be read.
func (f *Folder) read(id string) *record {
	r, _ := f.readRecord(id)
	return r
}

// readRecord takes a damaged record for none, so that it is made again. With an error, the record may be good, and must stay.
func (f *Folder) readRecord(id string) (*record, error) {
	var r record
	switch err := format.ReadSealed(filepath.Join(f.cells.Path(), id, recordFile), &r, &r.FormatVersion); {
	case errors.Is(err, fault.ErrNewerFormat), err != nil && !fault.IsInput(err):
		return nil, err
	case err == nil && (r.Error != "" || r.Results != nil || r.Values != nil):
		return &r, nil
	}
	return nil, nil
}

// Path is the folder's name.
func (f *Folder) Path() string { return f.dir.Path() }

// Close lets go of the folder.
func (f *Folder) Close() {
	if f.dir.Close(); f.cells != nil {
		f.cells.Close()
	}
}

// Exclusively runs work that writes to the top of the folder, while no other process does.
func (f *Folder) Exclusively(ctx context.Context, work func(*userfile.Dir) error) error {
	return Exclusively(ctx, f.dir, work)
}

// Exclusively is Folder.Exclusively for a folder that is opened without its plan.
func Exclusively(ctx context.Context, dir *userfile.Dir, work func(*userfile.Dir) error) error {
	lock, err := waitForLock(ctx, dir, lockFile, false)
	if err != nil {
		return err
	}
	defer lock.Close()
	dir.RemoveDrafts()
	return work(dir)
}

// waitForLock polls, since a wait in the kernel could not be interrupted.
func waitForLock(ctx context.Context, dir *userfile.Dir, name string, shared bool) (*os.File, error) {
	for {
		if lock, err := dir.TryLock(name, shared); lock != nil || err != nil {
			return lock, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(lockPoll):
		}
	}
}

// FileName keeps the letters, digits and points of a text, joined by hyphens.
func FileName(text string) string {
	const longest = 80
	words := strings.FieldsFunc(text, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '.' && r != '_'
	})
	name := strings.Join(words, "-")
	return strings.Trim(name[:min(len(name), longest)], ".-")
}
