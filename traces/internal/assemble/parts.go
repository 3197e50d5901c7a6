package assemble

import (
	"cmp"
	"iter"
	"time"

	"testbed/traces/internal/bulk"
	"testbed/traces/internal/record"
	"testbed/units"
)

const (
	// A stream that sent this many times its file's size shows that the size is wrong.
	maxRereads = 16
	// A response that runs about this far past its object's end was counted with its headers.
	smallestHeaders, largestHeaders = 100, 2 * units.KB
)

// Part is one stretch of an object. Its numbers are the Log's.
type Part struct {
	Object        int
	Offset, Bytes units.Bytes
	Bitrate       units.Rate
}

// Viewing is valid until the next one is yielded.
type Viewing struct {
	Start  time.Duration
	Client int
	Parts  []Part
	first  uint32
}

// Counts returns how many viewings there are, and about how many parts.
func (l *Log) Counts() (viewings, parts int) {
	for _, index := range l.firsts {
		if l.begins(l.requests.At(index)) {
			viewings++
		}
	}
	return viewings, len(l.order)
}

func (l *Log) begins(r *request) bool { return !r.follows && l.objects.At(r.object).chosen }

func (l *Log) timeZero() time.Duration {
	for _, index := range l.firsts {
		switch r := l.requests.At(index); {
		case !l.dated:
			return 0
		case l.begins(r) && l.hasZero:
			return min(l.zero, r.start)
		case l.begins(r):
			return r.start
		}
	}
	return 0
}

// Viewings yields them in order of start, once. Object must wait until it has ended, since sizes change meanwhile.
func (l *Log) Viewings() iter.Seq[Viewing] {
	return func(yield func(Viewing) bool) {
		for first, parts := range l.shaped() {
			r := l.requests.At(first)
			if !yield(Viewing{r.start - l.zero, int(r.client), parts, first}) {
				return
			}
		}
		l.conclude()
	}
}

// conclude says what is left to say once the parts are known.
func (l *Log) conclude() {
	l.requests.Release()
	l.details.Release()
	bulk.Release(l.next)
	l.finishTitles()
	l.forgetInferences()
	l.report()
}

// Client returns a client's name.
func (l *Log) Client(number int) string { return *l.clients.At(uint32(number)) }

// Object returns an object's name and size. A host that all objects share is left out.
func (l *Log) Object(number int) (name string, size units.Bytes) {
	o := l.objects.At(uint32(number))
	if name = o.name; !l.counts.severalHosts {
		name = name[o.hostLength:]
	}
	return name, max(o.size, o.extent)
}

// shaper turns the requests of a viewing into parts.
type shaper struct {
	*Log
	parts []Part
	// cursors holds how far the viewing has got in each object whose offsets may have to be worked out.
	cursors map[uint32]units.Bytes
	slots   slots
}

func (s *shaper) shape(first uint32) []Part {
	s.parts, s.cursors = s.parts[:0], emptied(s.cursors)
	previous := units.Bytes(0)
	for r := range s.allMembers(first) {
		o := s.objects.At(r.object)
		cursor, again := s.cursors[r.object]
		p := Part{Object: int(r.object), Offset: s.offsetOf(r), Bytes: r.bytes, Bitrate: s.details.At(r.detail).rate}
		excess := max(p.Offset, 0) + p.Bytes - o.size
		sized := r.kind == record.Response && o.size > 0 || s.details.At(r.detail).size > 0
		if sized && excess >= smallestHeaders && excess < min(largestHeaders, p.Bytes) {
			p.Bytes -= excess
			s.counts.trimmedHeaders.raise()
		}
		if p.Bitrate == 0 && !s.timesBySlot(o) {
			p.Bitrate = s.rateOf(o)
		}
		switch {
		case p.Bytes == record.Unknown && again && r.kind == record.Range:
			continue
		case p.Bytes == record.Unknown:
			p.Offset, p.Bytes = s.unmeasured(o, r.kind, p.Offset)
		case o.rare().live != nil:
			p.Offset = max(cursor, p.Bitrate.Bytes(r.start-o.rare().live.began))
		case p.Offset == record.Unknown && o.rare().file != nil && o.size == 0:
			p.Offset = o.rare().file.place(o, cursor, p.Bytes, again)
			s.counts.placedSegments.raise()
		case p.Offset == record.Unknown:
			p.Offset = o.place(cursor, p.Bytes, again && p.Bytes != previous)
			s.counts.placedRanges.raise()
		}
		previous = p.Bytes
		s.add(o, p, r.kind == record.Row)
	}
	s.timeSegments()
	s.timeTracks()
	for _, p := range s.parts {
		o := s.objects.At(uint32(p.Object))
		o.firstRate = cmp.Or(o.firstRate, p.Bitrate)
	}
	return s.parts
}

// unmeasured sizes a request of a log that has no byte counts: it plays to the end.
func (s *shaper) unmeasured(o *object, kind record.Kind, offset units.Bytes) (from, bytes units.Bytes) {
	if o.size == 0 {
		s.counts.unsized.Add(1)
		length := defaultLength
		if o.isFetchedSegment() {
			length = s.durationOf(o)
		}
		rate := cmp.Or(o.rate, s.Bitrate, DefaultBitrate)
		o.size = cmp.Or(s.ObjectSize, min(max(rate.Bytes(length), 1), record.MaxSize))
	}
	if offset < 0 || offset >= o.size && kind != record.Row {
		offset = 0
	}
	return offset, max(o.size-offset, 1)
}

// place guesses the offset of a range. After a seek a player asks for all the rest, so a
// range of an odd size ran to the end; any other goes on from the one before.
func (o *object) place(cursor, bytes units.Bytes, maySeek bool) units.Bytes {
	size := o.knownSize()
	switch {
	case o.isFetchedSegment() && !o.piecemeal && (size == 0 || cursor+bytes > size):
		return 0
	case size == 0:
		return cursor
	case maySeek && !o.isRound(bytes) && !o.isFetchedSegment(), cursor+bytes > size:
		return max(size-bytes, 0)
	}
	return cursor
}

// add keeps every byte that was sent: what does not fit in the object is sent again.
func (s *shaper) add(o *object, p Part, asWritten bool) {
	size := o.size
	if asWritten || size == 0 || p.Bytes > maxRereads*size {
		size = record.MaxSize
	}
	if p.Bytes > size {
		s.counts.overlong.Add(1)
	}
	for ; p.Bytes > size; p.Bytes -= size {
		s.parts = append(s.parts, Part{p.Object, 0, size, p.Bitrate})
		p.Offset = size
	}
	p.Offset = min(p.Offset, size-p.Bytes)
	o.extent = max(o.extent, p.Offset+p.Bytes)
	if o.ranged || o.rare().live != nil {
		s.cursors[uint32(p.Object)] = p.Offset + p.Bytes
	}
	if n := len(s.parts); n > 0 && !asWritten {
		last := &s.parts[n-1]
		if last.Object == p.Object && last.Bitrate == p.Bitrate && last.Offset+last.Bytes == p.Offset {
			last.Bytes += p.Bytes
			return
		}
	}
	s.parts = append(s.parts, p)
}
