// Package sample is the built-in log, which the trace name "sample" stands for.
package sample

import (
	_ "embed" // for the log
	"os"
	"path/filepath"

	"testbed/traces"
)

// Name stands for the built-in log where no file has that name.
const Name = "sample"

// log is made up: an evening of short videos in one household.
//
//go:embed sample.csv
var log []byte

// Is reports whether the paths name the built-in log.
func Is(paths []string) bool {
	if len(paths) != 1 || paths[0] != Name {
		return false
	}
	info, err := os.Stat(Name)
	return err != nil || info.IsDir()
}

// Read reads the log as any file is read.
func Read(options traces.Options) (*traces.Trace, error) {
	dir, err := os.MkdirTemp("", "testbed-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	path := filepath.Join(dir, Name+".csv")
	if err := os.WriteFile(path, log, 0o600); err != nil {
		return nil, err
	}
	trace, err := traces.Read([]string{path}, options)
	for i := 0; err == nil && i < len(trace.Skipped); i++ {
		trace.Skipped[i].File = Name
	}
	return trace, err
}
