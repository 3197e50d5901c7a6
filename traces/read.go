package traces

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"

	"testbed/internal/fault"
	"testbed/internal/progress"
	"testbed/internal/titles/captured"
	"testbed/internal/traffic"
	"testbed/internal/unpack"
	"testbed/traces/internal/assemble"
	"testbed/traces/internal/formats"
	"testbed/traces/internal/input"
	"testbed/traces/internal/record"
)

// Read reads logs, in any order and of any formats, into one trace. The path "-" is standard input.
// A packet capture is a log of the HTTP requests that players made in it.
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
		if err == nil {
			t.freeScratch()
		}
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

var parsingPhase, joiningPhase, collectingPhase = phase{0, 550}, phase{550, 820}, phase{820, 1000}

func (p phase) show(stage *progress.Stage, done, total int64) {
	if total > 0 {
		stage.Set(p.from+(p.to-p.from)*done/total, collectingPhase.to)
	}
}

// reading is the state of one Read.
type reading struct {
	Options
	stage  *progress.Stage
	notes  *record.Notes
	log    *assemble.Log
	titles *given
	// formats lists those that were found.
	formats []string
	// capture is nil if no log is one.
	capture *capture
}

func read(ctx context.Context, paths []string, opts Options, stage *progress.Stage) (*Trace, error) {
	parsing, parsingErr := opts.parsing()
	assembly, assemblyErr := opts.assembly()
	if err := errors.Join(parsingErr, assemblyErr); err != nil {
		return nil, err
	}
	r := &reading{Options: opts, stage: stage, notes: &record.Notes{}}
	var err error
	r.log, err = assemble.New(assembly, r.notes)
	if err != nil {
		return nil, err
	}
	r.titles, err = opts.given(ctx, r.notes)
	if err != nil {
		return nil, err
	}
	gathered := captured.From(ctx)
	if gathered != nil {
		err = r.addCapture(ctx, paths, gathered)
	} else {
		err = r.addFiles(ctx, paths, parsing)
	}
	if err != nil {
		return nil, err
	}
	t, err := r.finish(ctx, gathered != nil)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", describe(paths), err)
	}
	return t, nil
}

// addFiles reads the captures last and together, since a connection may go on from one into the next.
func (r *reading) addFiles(ctx context.Context, paths []string, parsing formats.Settings) error {
	sizes, total, err := measureFiles(paths)
	if err != nil {
		return err
	}
	var captures []string
	opened := map[string]*unpack.File{}
	var done atomic.Int64
	for i, path := range paths {
		var counted int64
		f, err := input.Open(ctx, path, func(consumed int64) {
			consumed = min(consumed, sizes[i])
			parsingPhase.show(r.stage, done.Add(consumed-counted), total)
			counted = consumed
		})
		if err != nil {
			return err
		}
		if traffic.IsCapture(f.Head()) {
			defer f.Close()
			captures = append(captures, path)
			opened[path] = f.File
			continue
		}
		format, err := formats.Read(f, parsing, r.notes, r.titles.watch(r.log.Add))
		f.Close()
		if err != nil {
			return err
		}
		r.notes.Use("format", true)
		if format != "" && !slices.Contains(r.formats, format) {
			r.formats = append(r.formats, format)
		}
	}
	if len(captures) == 0 {
		return nil
	}
	gathered := captured.New(captured.Options{Pages: r.Include != "" && r.Include != "media"})
	defer gathered.Close()
	if err := r.readCaptures(ctx, captures, opened, gathered, r.notes); err != nil {
		return err
	}
	return r.addCapture(ctx, captures, gathered)
}

func (r *reading) addCapture(ctx context.Context, paths []string, gathered *captured.Log) (err error) {
	r.capture, err = openCapture(ctx, gathered)
	if err != nil {
		return err
	}
	if err := r.titles.useCaptured(r.capture.library); err != nil {
		return err
	}
	if r.titles.library != nil {
		r.log.Manifests = r.titles.entries
	}
	r.notes.Use("keylog", true)
	r.formats = append(r.formats, captureFormat)
	return r.capture.feed(describe(paths), r.notes, r.log.Add)
}

// finish tells the capture which viewing each request is of, if it is to trace them.
func (r *reading) finish(ctx context.Context, traceRequests bool) (*Trace, error) {
	err := r.log.Finish(ctx, func(done, steps int) { joiningPhase.show(r.stage, int64(done), int64(steps)) })
	if r.lacksMedia() {
		err = r.capture.noMedia(r.Options)
	}
	if err != nil {
		return nil, err
	}
	if err := r.checkUsed(r.notes); err != nil {
		return nil, err
	}
	t, err := r.collect(ctx, traceRequests)
	if err != nil {
		return nil, err
	}
	if err := r.titles.apply(t); err != nil {
		return nil, err
	}
	if traceRequests {
		r.capture.conclude(r.log, t, r.titles.listed)
	}
	t.Format, t.Assumptions = strings.Join(r.formats, "+"), r.notes.Assumptions
	for _, s := range r.notes.Skips() {
		file, line := r.notes.Locate(s.First)
		t.Skipped = append(t.Skipped, Skip{s.Reason, s.Lines, file, line})
	}
	return t, nil
}

// lacksMedia reports whether there are only captures, and nothing in them to watch. A log with no sign of media is
// replayed whole, but beside encrypted connections or a manifest, what little else there is is not what was watched.
func (r *reading) lacksMedia() bool {
	c := r.capture
	if c == nil || len(r.formats) > 1 {
		return false
	}
	return len(c.Requests) == 0 || r.log.Medialess && r.Include == "" && (c.Encrypted > 0 || c.hasManifests())
}

func (r *reading) collect(ctx context.Context, traceRequests bool) (*Trace, error) {
	log := r.log
	viewings, parts := log.Counts()
	b := newBuilder(viewings, parts)
	b.ownsTitles = true
	for v := range log.Viewings() {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if len(b.viewings)%256 == 0 {
			collectingPhase.show(r.stage, int64(len(b.viewings)), int64(viewings))
		}
		if traceRequests {
			r.capture.note(log, v)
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
