package formats

import (
	"iter"
	"slices"

	"testbed/traces/internal/input"
	"testbed/traces/internal/record"
)

const (
	batchLines   = 256
	batchBytes   = 128 << 10
	batchesAhead = 16
)

// parsed is a line's record, or why it has none.
type parsed struct {
	record.Record
	number     int
	unfinished bool
	err        error
}

type batch struct {
	lines []parsed
	text  record.Held
}

// keep copies what a record points to out of the reader's buffers.
func (b *batch) keep(rec *record.Record) {
	b.text.Hold(&rec.Client, &rec.Agent, &rec.Host, &rec.Target, &rec.Query, &rec.ContentType, &rec.Group, &rec.CMCD,
		&rec.Listing.Title, &rec.Listing.Rendition)
}

// parseAhead parses on a core of its own, which takes about as long as the
// caller needs to take the records in. Until the loop ends, that goroutine
// owns the lines, the splitter, the interpreter and the notes' assumptions.
func (r *reader) parseAhead(split splitter, in *interpreter) iter.Seq[*parsed] {
	return func(yield func(*parsed) bool) {
		full, empty := make(chan *batch, batchesAhead), make(chan *batch, batchesAhead)
		for range batchesAhead {
			empty <- &batch{}
		}
		go func() {
			defer close(full)
			for b := range empty {
				more := r.fill(b, split, in)
				if full <- b; !more {
					return
				}
			}
		}()
		defer func() {
			close(empty)
			for range full { //nolint:revive // Waits for the goroutine.
			}
		}()
		for b := range full {
			for i := range b.lines {
				if !yield(&b.lines[i]) {
					return
				}
			}
			empty <- b
		}
	}
}

func (r *reader) fill(b *batch, split splitter, in *interpreter) (more bool) {
	joiner, _ := split.(interface{ join(input.Line) input.Line })
	b.lines, b.text = slices.Grow(b.lines[:0], batchLines), b.text[:0]
	for len(b.lines) < batchLines && len(b.text) < batchBytes {
		line, more := r.lines.Next()
		if !more {
			return false
		}
		if joiner != nil {
			line = joiner.join(line)
		}
		b.lines = append(b.lines, parsed{})
		p := &b.lines[len(b.lines)-1]
		p.number, p.unfinished, p.err = line.Number, line.Unfinished, errTooLong
		if !line.TooLong {
			p.err = split.split(line, &in.row)
		}
		if p.err == nil {
			p.err = in.interpret(&p.Record)
		}
		if p.err == nil {
			b.keep(&p.Record)
		}
	}
	return true
}
