package assemble

import (
	"cmp"
	"iter"
	"time"

	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// A stream that sent this many times its file's size shows that the size is wrong.
const maxRereads = 16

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

// Epoch is the date of trace time zero, or the zero Time. It is ready once Viewings has ended.
func (l *Log) Epoch() time.Time { return l.epoch }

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
			if l.begins(r) && !yield(Viewing{r.start - zero, int(r.client), s.shape(first)}) {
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
	l.report()
	l.tallyVerdicts()
	if l.dated {
		l.epoch = time.Unix(0, int64(l.timeZero())).UTC()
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
		o.size = cmp.Or(s.ObjectSize, min(max(cmp.Or(o.rate, s.Bitrate, DefaultBitrate).Bytes(length), 1), record.MaxSize))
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
	case o.segment != nil && (size == 0 || o.cursor+bytes > size):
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
		if last := &s.parts[n-1]; last.Object == p.Object && last.Bitrate == p.Bitrate && last.Offset+last.Bytes == p.Offset {
			last.Bytes += p.Bytes
			return
		}
	}
	s.parts = append(s.parts, p)
}

// rateOf is an object's bit rate where a line gives none.
func (l *Log) rateOf(o *object) units.Rate {
	switch {
	case o.rate > 0:
		return o.rate
	case o.size > 0 && o.length > 0:
		l.counts.rateFromLength = true
		return record.RateOf(o.size, o.length)
	case o.live != nil:
		return o.live.rate()
	case o.file != nil && o.file.rate > 0:
		l.counts.timedTracks = true
		return o.file.rate
	case o.told != nil && o.told.rate > 0:
		return o.told.rate
	}
	switch named := names.Bitrate(o.name); {
	case l.Bitrate > 0:
		o.rate = l.Bitrate
		l.counts.defaultRates++
	case named > 0:
		o.rate = named
		l.counts.namedRates++
	case o.kind == names.Audio:
		o.rate = defaultAudioBitrate
		l.counts.audioRates++
	default:
		o.rate = DefaultBitrate
		l.counts.defaultRates++
	}
	return o.rate
}

// timesBySlot reports whether a segment's rate follows from its duration.
func (l *Log) timesBySlot(o *object) bool {
	return o.segment != nil && o.length == 0 && (l.Bitrate == 0 || l.SegmentDuration > 0 || o.toldDuration() > 0)
}

// A slot is one segment's worth of playing time, shared by the tracks that are fetched for it.
type slot struct {
	bytes units.Bytes
	// parts lists its members, as indexes of shaper.parts.
	parts  [4]int
	filled int
}

// timeSegments gives the segments of one number, such as the picture and the
// sound, the bit rate at which they together play for one segment duration.
func (s *shaper) timeSegments() {
	if len(s.slots) > 1000 { // Clearing costs as much as the map ever held.
		s.slots = nil
	}
	clear(s.slots)
	for i, p := range s.parts {
		if p.Bitrate != 0 {
			continue
		}
		o := s.objects.at(uint32(p.Object))
		if o.segment.number == names.Init {
			continue
		}
		if s.slots == nil {
			s.slots = map[int64]slot{}
		}
		current := s.slots[o.segment.number]
		for _, member := range current.parts[:current.filled] {
			// The same track again is a seek back, and plays anew.
			other := s.objects.at(uint32(s.parts[member].Object)).segment
			if other.track == o.segment.track || other.span != o.segment.span || current.filled == len(current.parts) {
				current = slot{}
				break
			}
		}
		current.parts[current.filled], current.bytes = i, current.bytes+max(o.size, o.reach)
		current.filled++
		for _, member := range current.parts[:current.filled] {
			s.parts[member].Bitrate = record.RateOf(current.bytes, s.durationOf(o))
		}
		s.slots[o.segment.number] = current
		s.counts.timedSegments = true
	}
	// An init segment takes no time of its own to speak of.
	rate := DefaultBitrate
	for i := len(s.parts) - 1; i >= 0; i-- {
		rate = cmp.Or(s.parts[i].Bitrate, rate)
		s.parts[i].Bitrate = rate
	}
}
