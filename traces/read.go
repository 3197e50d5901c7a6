package traces

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"testbed/internal/fault"
	"testbed/internal/progress"
	"testbed/traces/internal/assemble"
	"testbed/traces/internal/formats"
	"testbed/traces/internal/input"
	"testbed/traces/internal/record"
)

// Read reads logs, in any order and of any formats, into one trace. The path "-" is standard input.
func Read(paths []string, opts Options) (*Trace, error) {
	return ReadContext(context.Background(), paths, opts)
}

// ReadContext is Read that returns ctx.Err() as soon as ctx is done. If it was waiting
// for a pipe then, the next bytes to come through the pipe are read and dropped.
func ReadContext(ctx context.Context, paths []string, opts Options) (*Trace, error) {
	stage := progress.Begin(ctx, "reading")
	defer stage.End()
	var t *Trace
	var err error
	// Nothing interrupts the opening of a pipe or a read of standard input, so the caller does not wait for those.
	done := make(chan struct{})
	go func() {
		defer close(done)
		t, err = read(ctx, paths, opts, stage)
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return t, fault.Input(err)
}

// A phase is a stretch of the time that reading takes, in thousandths, as measured on HLS logs.
type phase struct{ from, to int64 }

var parsingPhase, joiningPhase, collectingPhase = phase{0, 500}, phase{500, 920}, phase{920, 1000}

func (p phase) show(stage *progress.Stage, done, total int64) {
	if total > 0 {
		stage.Set(p.from+(p.to-p.from)*done/total, collectingPhase.to)
	}
}

func read(ctx context.Context, paths []string, opts Options, stage *progress.Stage) (*Trace, error) {
	parsing, parsingErr := opts.parsing()
	assembly, assemblyErr := opts.assembly()
	sizes, total, filesErr := measureFiles(paths)
	if err := errors.Join(parsingErr, assemblyErr, filesErr); err != nil {
		return nil, err
	}
	notes := &record.Notes{}
	log, err := assemble.New(assembly, notes)
	if err != nil {
		return nil, err
	}
	titles, err := opts.given(ctx, notes)
	if err != nil {
		return nil, err
	}
	var found []string
	var before int64
	for i, path := range paths {
		f, err := input.Open(ctx, path, func(consumed int64) {
			parsingPhase.show(stage, before+min(consumed, sizes[i]), total)
		})
		if err != nil {
			return nil, err
		}
		format, err := formats.Read(f, parsing, notes, titles.watch(log.Add))
		f.Close()
		if err != nil {
			return nil, err
		}
		before += sizes[i]
		if format != "" && !slices.Contains(found, format) {
			found = append(found, format)
		}
	}
	err = log.Finish(ctx, func(done, steps int) { joiningPhase.show(stage, int64(done), int64(steps)) })
	if err == nil {
		err = opts.checkUsed(notes)
	}
	var t *Trace
	if err == nil {
		t, err = collect(ctx, log, stage)
	}
	if err == nil {
		err = titles.apply(t)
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

func collect(ctx context.Context, log *assemble.Log, stage *progress.Stage) (*Trace, error) {
	viewings, parts := log.Counts()
	b := newBuilder(viewings, parts)
	for v := range log.Viewings() {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if len(b.viewings)%256 == 0 {
			collectingPhase.show(stage, int64(len(b.viewings)), int64(viewings))
		}
		b.begin(v.Start, v.Client, len(v.Parts))
		for _, p := range v.Parts {
			b.add(Part(p))
		}
	}
	t := b.finish(log.Client, log.Object, titlesOf(log))
	t.Epoch, t.Logged = log.Epoch, CacheTally(log.Logged)
	return t, t.checkTotals()
}

func titlesOf(log *assemble.Log) (titles []Title) {
	convert := func(renditions []assemble.Rendition) (converted []Rendition) {
		for _, r := range renditions {
			converted = append(converted, Rendition(r))
		}
		return converted
	}
	for _, t := range log.Titles {
		titles = append(titles, Title{t.Name, convert(t.Renditions), convert(t.Audio), t.Durations, t.Live, t.Began})
	}
	return titles
}

// measureFiles gives a total of zero if one of the sizes is unknown, as a pipe's is.
// It catches overlapping shell patterns, which would count viewings twice.
func measureFiles(paths []string) (sizes []int64, total int64, err error) {
	if len(paths) == 0 {
		return nil, 0, errors.New("no log is named: give a file, or - for standard input")
	}
	sizes = make([]int64, len(paths))
	bySize, known := map[int64][]os.FileInfo{}, true
	for i, path := range paths {
		info, statErr := os.Stat(path)
		if path == "-" {
			info, statErr = os.Stdin.Stat()
		}
		known = known && statErr == nil && info.Mode().IsRegular()
		if statErr != nil {
			continue // Opening it says why.
		}
		sizes[i] = info.Size()
		if slices.ContainsFunc(bySize[sizes[i]], func(other os.FileInfo) bool { return os.SameFile(info, other) }) {
			return nil, 0, fmt.Errorf("%s is named twice, which would count its viewings twice", path)
		}
		bySize[sizes[i]] = append(bySize[sizes[i]], info)
		total += sizes[i]
	}
	if !known {
		total = 0
	}
	return sizes, total, nil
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
