package assemble

import (
	"cmp"
	"iter"
	"time"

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
	for _, index := range l.order {
		if l.begins(l.requests.at(index)) {
			viewings++
		}
	}
	return viewings, len(l.order)
}

func (l *Log) begins(r *request) bool { return !r.follows && l.objects.at(r.object).chosen }

func (l *Log) timeZero() time.Duration {
	for _, index := range l.order {
		switch r := l.requests.at(index); {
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

// Viewings yields them in order of start, once. Objects have their sizes only afterwards.
func (l *Log) Viewings() iter.Seq[Viewing] {
	return func(yield func(Viewing) bool) {
		zero, s := l.timeZero(), shaper{Log: l}
		for _, first := range l.order {
			r := l.requests.at(first)
			if l.begins(r) && !yield(Viewing{r.start - zero, int(r.client), s.shape(first), first}) {
				return
			}
		}
		l.conclude()
	}
}

// conclude draws from the requests all that is left to say, and frees their room for the trace.
func (l *Log) conclude() {
	l.compareHosts()
	l.findTitles()
	l.warnOfTokens()
	l.forgetInferences()
	l.report()
	l.tallyVerdicts()
	if l.dated {
		l.Epoch = time.Unix(0, int64(l.timeZero())).UTC()
	}
	l.requests, l.details, l.order, l.next = list[request]{}, list[detail]{}, nil, nil
}

// Client returns a client's name.
func (l *Log) Client(number int) string { return *l.clients.at(uint32(number)) }

// Object returns an object's name and size. A host that all objects share is left out.
func (l *Log) Object(number int) (name string, size units.Bytes) {
	o := l.objects.at(uint32(number))
	if name = o.name; !l.counts.severalHosts {
		name = name[o.hostLength:]
	}
	return name, max(o.size, o.extent)
}

// shaper turns the requests of a viewing into parts.
type shaper struct {
	*Log
	parts []Part
	// viewing numbers the current one, from 1.
	viewing uint32
	slots   map[int64]slot
}

func (s *shaper) shape(first uint32) []Part {
	s.parts, s.viewing = s.parts[:0], s.viewing+1
	previous := units.Bytes(0)
	for r := range s.members(first) {
		o := s.objects.at(r.object)
		again := o.cursorOwner == s.viewing
		if !again {
			o.cursor, o.cursorOwner, o.played = 0, s.viewing, true
		}
		p := Part{Object: int(r.object), Offset: s.offsetOf(r), Bytes: r.bytes, Bitrate: s.details.at(r.detail).rate}
		excess := max(p.Offset, 0) + p.Bytes - o.size
		sized := r.kind == record.Response && o.size > 0 || s.details.at(r.detail).size > 0
		if sized && excess >= smallestHeaders && excess < min(largestHeaders, p.Bytes) {
			p.Bytes -= excess
			s.counts.trimmedHeaders = true
		}
		if p.Bitrate == 0 && !s.timesBySlot(o) {
			p.Bitrate = s.rateOf(o)
		}
		switch {
		case p.Bytes == record.Unknown && again && r.kind == record.Range:
			continue
		case p.Bytes == record.Unknown:
			p.Offset, p.Bytes = s.unmeasured(o, r.kind, p.Offset)
		case o.live != nil:
			p.Offset = max(o.cursor, p.Bitrate.Bytes(r.start-o.live.began))
		case p.Offset == record.Unknown && o.file != nil && o.size == 0:
			p.Offset, s.counts.placedSegments = o.file.place(o, p.Bytes, again), true
		case p.Offset == record.Unknown:
			p.Offset, s.counts.placedRanges = o.place(p.Bytes, again && p.Bytes != previous), true
		}
		previous = p.Bytes
		s.add(o, p, r.kind == record.Row)
	}
	s.timeSegments()
	s.timeTracks()
	for _, p := range s.parts {
		o := s.objects.at(uint32(p.Object))
		o.firstRate = cmp.Or(o.firstRate, p.Bitrate)
	}
	return s.parts
}

// unmeasured sizes a request of a log that has no byte counts: it plays to the end.
func (s *shaper) unmeasured(o *object, kind record.Kind, offset units.Bytes) (from, bytes units.Bytes) {
	if o.size == 0 {
		s.counts.unsized++
		length := defaultLength
		if o.segment != nil {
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
func (o *object) place(bytes units.Bytes, maySeek bool) units.Bytes {
	size := o.knownSize()
	switch {
	case o.segment != nil && !o.piecemeal && (size == 0 || o.cursor+bytes > size):
		return 0
	case size == 0:
		return o.cursor
	case maySeek && !o.isRound(bytes) && o.segment == nil, o.cursor+bytes > size:
		return max(size-bytes, 0)
	}
	return o.cursor
}

// add keeps every byte that was sent: what does not fit in the object is sent again.
func (s *shaper) add(o *object, p Part, asWritten bool) {
	size := o.size
	if asWritten || size == 0 || p.Bytes > maxRereads*size {
		size = record.MaxSize
	}
	if p.Bytes > size {
		s.counts.overlong++
	}
	for ; p.Bytes > size; p.Bytes -= size {
		s.parts = append(s.parts, Part{p.Object, 0, size, p.Bitrate})
		p.Offset = size
	}
	p.Offset = min(p.Offset, size-p.Bytes)
	o.cursor = p.Offset + p.Bytes
	o.extent = max(o.extent, o.cursor)
	if n := len(s.parts); n > 0 && !asWritten {
		last := &s.parts[n-1]
		if last.Object == p.Object && last.Bitrate == p.Bitrate && last.Offset+last.Bytes == p.Offset {
			last.Bytes += p.Bytes
			return
		}
	}
	s.parts = append(s.parts, p)
}
