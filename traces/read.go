package traces

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"testbed/internal/fault"
	"testbed/traces/internal/assemble"
	"testbed/traces/internal/formats"
	"testbed/traces/internal/input"
	"testbed/traces/internal/record"
)

// Read reads logs, in any order and of any formats, into one trace. The path "-" is standard input.
func Read(paths []string, opts Options) (*Trace, error) {
	t, err := read(paths, opts)
	return t, fault.Input(err)
}

func read(paths []string, opts Options) (*Trace, error) {
	parsing, parsingErr := opts.parsing()
	assembly, assemblyErr := opts.assembly()
	if err := errors.Join(parsingErr, assemblyErr, checkDistinct(paths)); err != nil {
		return nil, err
	}
	notes := &record.Notes{}
	log, err := assemble.New(assembly, notes)
	if err != nil {
		return nil, err
	}
	var found []string
	for _, path := range paths {
		f, err := input.Open(path)
		if err != nil {
			return nil, err
		}
		format, err := formats.Read(f, parsing, notes, log.Add)
		if f.Close(); err != nil {
			return nil, err
		}
		if format != "" && !slices.Contains(found, format) {
			found = append(found, format)
		}
	}
	if err = log.Finish(); err == nil {
		err = opts.checkUsed(notes)
	}
	var t *Trace
	if err == nil {
		t = collect(log)
		err = t.checkTotals()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", describe(paths), err)
	}
	t.Format, t.Assumptions = strings.Join(found, "+"), notes.Assumptions
	for _, s := range notes.Skips() {
		file, line := notes.Locate(s.First)
		t.Skipped = append(t.Skipped, Skip{s.Reason, s.Lines, file, line})
	}
	return t, nil
}

func collect(log *assemble.Log) *Trace {
	b := newBuilder(log.Counts())
	for v := range log.Viewings() {
		b.begin(v.Start, v.Client, len(v.Parts))
		for _, p := range v.Parts {
			b.add(Part(p))
		}
	}
	t := b.finish(log.Client, log.Object)
	t.Epoch = log.Epoch()
	return t
}

// checkDistinct catches overlapping shell patterns, which would count viewings twice.
func checkDistinct(paths []string) error {
	if len(paths) == 0 {
		return errors.New("no log is named: give a file, or - for standard input")
	}
	bySize := map[int64][]os.FileInfo{}
	for i, path := range paths {
		info, err := os.Stat(path)
		twice := path == "-" && slices.Contains(paths[:i], path)
		if err == nil && path != "-" {
			twice = slices.ContainsFunc(bySize[info.Size()], func(other os.FileInfo) bool { return os.SameFile(info, other) })
			bySize[info.Size()] = append(bySize[info.Size()], info)
		}
		if twice {
			return fmt.Errorf("%s is named twice, which would count its viewings twice", path)
		}
	}
	return nil
}

func describe(paths []string) string {
	first := paths[0]
	if first == "-" {
		first = "standard input"
	}
	if len(paths) > 1 {
		return fmt.Sprintf("%s and %d more", first, len(paths)-1)
	}
	return first
}
