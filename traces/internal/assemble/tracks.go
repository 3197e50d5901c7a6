package assemble

import (
	"cmp"
	"slices"
	"time"

	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// trackFile is a whole rendition in one file, whose segments are fetched as ranges.
type trackFile struct {
	// rate is zero unless the segments' duration is known.
	rate  units.Rate
	sizes moments
	sound bool
	// sizeAt and offsetOf hold the segments that have been placed in a log with no offsets.
	sizeAt, offsetOf map[units.Bytes]units.Bytes
}

// measureTracks finds the track files, and their rates from the pace at which players ask for ranges.
func (l *Log) measureTracks() {
	var files []*object
	var paces []time.Duration
	for _, first := range l.firsts {
		r := l.requests.At(first)
		if r.kind != record.Range || !l.leadsOthers(first) || l.objects.At(r.object).segment != nil {
			continue
		}
		var ranges []*object
		starts := map[*object][]time.Duration{}
		cutUp := l.isCutUp(first)
		for r := range l.members(first) {
			o := l.objects.At(r.object)
			ofManifest := o.rare().opener != 0 || o.toldDuration() > 0
			if o.segment != nil || !o.isReadInPieces() || !ofManifest && !cutUp || r.bytes <= 0 {
				continue
			}
			if o.rare().file == nil {
				o.own().file = &trackFile{sound: o.isSound()}
				files = append(files, o)
			}
			// The first ranges of a file are its init segment and its index.
			if r.bytes < min(largestInit, o.largest/4) && len(starts[o]) == 0 {
				continue
			}
			ranges, starts[o] = append(ranges, o), append(starts[o], r.start)
			o.rare().file.sizes.add(float64(r.bytes))
		}
		smallest, takesTurns := smallestInTurn(ranges, func(o *object) float64 { return o.rare().file.sizes.mean() })
		if takesTurns && !slices.ContainsFunc(ranges, func(o *object) bool { return o.rare().file.sound }) {
			smallest.rare().file.sound = !names.ParseSegment(smallest.name).Describe().Picture
		}
		for o, own := range starts {
			duration, steady := steadyPace(own)
			if steady && !o.rare().file.sound {
				paces = append(paces, duration)
			}
		}
	}
	l.rangePace = median(paces)
	for _, o := range files {
		duration := cmp.Or(o.toldDuration(), l.SegmentDuration, l.rangePace)
		hasRate := o.told != nil && o.told.rate > 0 || names.Bitrate(o.name) > 0
		if duration == 0 && !hasRate && o.largest < 2*videoResponse {
			duration = DefaultSegmentDuration
		}
		// A player that reads on to the end, or half of it, is not fetching segments.
		inSegments := o.size == 0 || 2*o.rare().file.sizes.mean() < float64(o.size)
		rateIsGiven := o.rare().length > 0 || l.Bitrate > 0 && l.SegmentDuration == 0
		if duration > 0 && o.rare().file.sizes.count > 0 && inSegments && !rateIsGiven {
			o.rare().file.rate = record.RateOf(units.Bytes(o.rare().file.sizes.mean()), duration)
			l.counts.untoldRanges = l.counts.untoldRanges || o.toldDuration() == 0
		}
	}
}

// isCutUp knows a track file without its manifest: an init segment, and then ranges that come as segments do.
func (l *Log) isCutUp(first uint32) bool {
	const fewest, longestWait = 4, 12 * time.Second
	last := l.requests.At(first)
	o := l.objects.At(last.object)
	isInit := last.bytes >= 100 && last.bytes <= largestInit
	if !isInit && !names.IsSegment(o.name) { // A transport stream has none.
		return false
	}
	var ranges int
	var sent units.Bytes
	for r := range l.members(first) {
		if r.start-last.start > longestWait || o.isRound(r.bytes) {
			break
		}
		ranges, sent, last = ranges+1, sent+r.bytes, r
	}
	return ranges >= fewest && 2*sent > 5*o.largest
}

// place finds a segment by its size, which is seldom another's. A new one goes after all that are known.
func (f *trackFile) place(o *object, cursor, bytes units.Bytes, again bool) units.Bytes {
	if o.slack() > 0 || f.sizeAt[cursor] == bytes {
		return cursor
	}
	// A viewer who is the first to get this far has a new segment, whatever its size.
	offset, known := f.offsetOf[bytes]
	if known && (!again || cursor < o.extent || bytes < largestInit && offset == 0) {
		return offset
	}
	if f.sizeAt == nil {
		f.sizeAt, f.offsetOf = map[units.Bytes]units.Bytes{}, map[units.Bytes]units.Bytes{}
	}
	f.sizeAt[o.extent] = bytes
	if !known {
		f.offsetOf[bytes] = o.extent
	}
	return o.extent
}

// timeTracks speeds up the parts of track files, so that picture and sound together last as long as the picture.
func (s *shaper) timeTracks() {
	var all, picture float64
	for _, p := range s.parts {
		f := s.objects.At(uint32(p.Object)).rare().file
		if f == nil || f.rate != p.Bitrate {
			return
		}
		seconds := p.Bitrate.Time(p.Bytes).Seconds()
		all += seconds
		if !f.sound {
			picture += seconds
		}
	}
	for i := range s.parts {
		if picture > 0 {
			s.parts[i].Bitrate = nominal(float64(s.parts[i].Bitrate) * all / picture)
		}
	}
}
