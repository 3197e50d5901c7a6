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
	case o.size > 0 && o.rare().length > 0:
		l.counts.rateFromLength.raise()
		return record.RateOf(o.size, o.rare().length)
	case o.rare().live != nil:
		return o.rare().live.rate()
	case o.rare().file != nil && o.rare().file.rate > 0:
		l.counts.timedTracks.raise()
		return o.rare().file.rate
	case o.told != nil && o.told.rate > 0:
		return o.told.rate
	}
	switch named := names.Bitrate(o.name); {
	case l.Bitrate > 0:
		o.rate = l.Bitrate
		l.counts.defaultRates.Add(1)
	case named > 0:
		o.rate = named
		l.counts.namedRates.Add(1)
	case o.kind == names.Audio:
		o.rate = defaultAudioBitrate
		l.counts.audioRates.Add(1)
	default:
		o.rate = DefaultBitrate
		l.counts.defaultRates.Add(1)
	}
	return o.rate
}

// isFetchedSegment leaves out those of rows, which are shaped as they are written.
func (o *object) isFetchedSegment() bool { return o.segment != nil && !o.listed }

// timesBySlot reports whether a segment's rate follows from its duration.
func (l *Log) timesBySlot(o *object) bool {
	byDuration := l.Bitrate == 0 || l.SegmentDuration > 0 || o.toldDuration() > 0
	return byDuration && o.isFetchedSegment() && o.rare().length == 0
}

// A slot is one segment's worth of playing time, shared by the tracks that are fetched for it.
type slot struct {
	number int64
	bytes  units.Bytes
	// parts lists its members, as indexes of shaper.parts.
	parts  [4]int
	filled int
}

// slots holds those of a viewing. While its numbers only rise, as most viewings' do, it needs no index.
type slots struct {
	all   []slot
	index map[int64]int
}

func (s *slots) of(number int64) *slot {
	last := len(s.all) - 1
	if last >= 0 && number == s.all[last].number {
		return &s.all[last]
	}
	if len(s.index) > 0 || last >= 0 && number < s.all[last].number {
		for i := len(s.index); i <= last; i++ {
			s.index[s.all[i].number] = i
		}
		if at, known := s.index[number]; known {
			return &s.all[at]
		}
	}
	s.all = append(s.all, slot{number: number})
	return &s.all[last+1]
}

// timeSegments gives the segments of one number, such as the picture and the
// sound, the bit rate at which they together play for one segment duration.
func (s *shaper) timeSegments() {
	s.slots = slots{s.slots.all[:0], emptied(s.slots.index)}
	hasPicture := s.counts.stretchedSound && slices.ContainsFunc(s.parts, func(p Part) bool {
		o := s.objects.At(uint32(p.Object))
		return o.isFetchedSegment() && !o.segment.init && !o.segment.Audio
	})
	// Sound that is cut to another length plays within the time of the picture that follows it.
	var carried units.Bytes
	for i, p := range s.parts {
		if p.Bitrate != 0 {
			continue
		}
		o := s.objects.At(uint32(p.Object))
		if o.segment.number == names.Init {
			continue
		}
		carried += max(o.size, o.reach, o.extent)
		if hasPicture && o.segment.stretch != 1 {
			continue
		}
		current := s.slots.of(o.segment.number)
		for _, member := range current.parts[:current.filled] {
			// The same track again is a seek back, and plays anew.
			other := s.objects.At(uint32(s.parts[member].Object)).segment
			full := current.filled == len(current.parts)
			if full || other.track == o.segment.track || other.span != o.segment.span {
				*current = slot{number: current.number}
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
		s.counts.timedSegments.raise()
	}
	// An init segment takes no time of its own to speak of.
	rate := DefaultBitrate
	for i := len(s.parts) - 1; i >= 0; i-- {
		rate = cmp.Or(s.parts[i].Bitrate, rate)
		s.parts[i].Bitrate = rate
	}
}
