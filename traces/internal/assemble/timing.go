package assemble

import (
	"cmp"
	"slices"

	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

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
	hasPicture := s.counts.stretchedSound && slices.ContainsFunc(s.parts, func(p Part) bool {
		segment := s.objects.at(uint32(p.Object)).segment
		return segment != nil && !segment.init && !segment.Audio
	})
	// Sound that is cut to another length plays within the time of the picture that follows it.
	var carried units.Bytes
	for i, p := range s.parts {
		if p.Bitrate != 0 {
			continue
		}
		o := s.objects.at(uint32(p.Object))
		if o.segment.number == names.Init {
			continue
		}
		carried += max(o.size, o.reach, o.extent)
		if hasPicture && o.segment.stretch != 1 {
			continue
		}
		if s.slots == nil {
			s.slots = map[int64]slot{}
		}
		current := s.slots[o.segment.number]
		for _, member := range current.parts[:current.filled] {
			// The same track again is a seek back, and plays anew.
			other := s.objects.at(uint32(s.parts[member].Object)).segment
			full := current.filled == len(current.parts)
			if full || other.track == o.segment.track || other.span != o.segment.span {
				current = slot{}
				break
			}
		}
		current.parts[current.filled] = i
		current.filled++
		current.bytes += carried
		carried = 0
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
