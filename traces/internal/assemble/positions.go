package assemble

import (
	"cmp"
	"time"

	"testbed/traces/internal/record"
)

// closeGaps turns the sorted numbers of seats into positions from 0, and returns how many there are.
// It returns zero if the rungs have too little in common to be worth a table.
func (l *Log) closeGaps(v *video, seats []seat) int {
	rungs, first := int64(len(v.rungs)), seats[0].position
	start := min(first, l.firstNumber)
	switch {
	case v.listed:
		start = 0
	case v.Live || first > longestHole || first*rungs > l.spareHoles:
		start = first
	}
	spare, previous, position := l.spareHoles, start-1, int64(-1)
	for i := range seats {
		step := seats[i].position - previous
		if step > longestHole+1 || step > 2 && step*rungs > spare {
			step, l.counts.closedGaps = 2, true
		}
		previous, position, spare = seats[i].position, position+step, spare-step*rungs
		seats[i].position = position
	}
	if spare < 0 && (position+1)*rungs > holesPerObject*int64(len(seats)) {
		return 0
	}
	l.spareHoles = max(spare, 0)
	return int(position + 1)
}

// timePositions believes a told duration, the picture's before the sound's. The other positions last as long as most.
func (l *Log) timePositions(v *video, seats []seat) {
	var known []time.Duration
	for _, audio := range []bool{false, true} {
		for _, s := range seats {
			o := l.objects.At(s.object)
			fits := s.rung.audio == audio && o.segment.stretch == 1
			if fits && o.toldDuration() > 0 && v.Durations[s.position] == 0 {
				v.Durations[s.position] = o.told.duration
				known = append(known, o.told.duration)
			}
		}
	}
	usual := median(known)
	if usual == 0 {
		usual = l.usualDuration(seats)
	}
	for i, told := range v.Durations {
		v.Durations[i] = cmp.Or(told, usual)
	}
	for _, s := range seats {
		o := l.objects.At(s.object)
		length := o.segment.lasts(v.Durations[s.position])
		s.rung.sizes.add(float64(record.RateOf(max(o.size, o.extent), length)))
	}
}

// usualDuration is the pace of the title's players. Where rows or --bitrate give rates, it is how long segments play.
func (l *Log) usualDuration(seats []seat) time.Duration {
	lead := l.objects.At(seats[len(seats)/2].object)
	if l.timesBySlot(lead) || l.SegmentDuration > 0 {
		l.counts.timedTitles.raise()
		return l.titleDuration(lead.segment)
	}
	var lengths []time.Duration
	var length time.Duration
	for i, s := range seats {
		o := l.objects.At(s.object)
		own := o.firstRate.Time(max(o.size, o.extent))
		// The picture and the sound of one position play one after the other, at one rate.
		if i > 0 && seats[i-1].position == s.position && l.objects.At(seats[i-1].object).firstRate == o.firstRate {
			length += own
			lengths[len(lengths)-1] = length
		} else {
			length, lengths = own, append(lengths, own)
		}
	}
	return min(max(median(lengths).Round(time.Millisecond), time.Millisecond), time.Hour)
}

// placeUnnumbered puts a segment that is named by a hash after the one that its first viewer played before it.
func (l *Log) placeUnnumbered(v *video) map[uint32]int64 {
	positions := map[uint32]int64{}
	var furthest [2]int64
	for _, first := range v.viewings {
		var next [2]int64 // of the picture, and of the sound
		if v.Live {
			next = furthest
		}
		for r := range l.members(first) {
			s, medium := l.objects.At(r.object).segment, 0
			if s.init {
				continue
			}
			if s.Audio {
				medium = 1
			}
			position, placed := positions[r.object]
			if s.number >= 0 {
				position = s.number
			} else if !placed {
				position, positions[r.object] = next[medium], next[medium]
			}
			next[medium] = position + 1
			furthest[medium] = max(furthest[medium], next[medium])
		}
	}
	return positions
}
