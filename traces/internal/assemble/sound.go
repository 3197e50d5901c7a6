package assemble

import (
	"cmp"
	"math"
	"slices"
	"time"

	"testbed/traces/internal/names"
	"testbed/units"
)

// smallestInTurn is given what each request of a viewing was for. The smallest is sound if it keeps
// taking turns with the others, which a rung that the player falls back to does not.
func smallestInTurn[T comparable](asked []T, size func(T) float64) (smallest T, takesTurns bool) {
	if len(asked) == 0 {
		return smallest, false
	}
	smallest = slices.MinFunc(asked, func(a, b T) int { return cmp.Compare(size(a), size(b)) })
	turns := 0
	for i, one := range asked {
		if one == smallest && (i == 0 || asked[i-1] != one) {
			turns++
		}
	}
	return smallest, turns >= 2 && 5*turns > len(asked)
}

func (o *object) isSound() bool {
	return o.told != nil && o.told.audio || names.ParseSegment(o.name).Describe().Audio
}

// A stint is the consecutive segments of the picture, or of the sound, with which a viewing ends.
type stint struct {
	first, last  int64
	starts, told []time.Duration
}

func (s *stint) add(o *object, start time.Duration) {
	if len(s.starts) == 0 || o.segment.number != s.last+1 {
		*s = stint{first: o.segment.number}
	}
	s.last = o.segment.number
	s.starts = append(s.starts, start)
	s.told = append(s.told, o.toldDuration())
}

// seconds is a segment's duration, or zero if the stint does not show it.
func (s *stint) seconds() float64 {
	duration, steady := steadyPace(s.starts)
	if !steady || len(s.starts) < 2*fewestInRun {
		duration = 0
	}
	return cmp.Or(median(s.told), duration).Seconds()
}

// findSound knows a track that its name does not give away, and places sound that is cut to another length.
func (l *Log) findSound() {
	const fewest, loudest = 3, 450 * units.Kbit
	if !l.mayHaveSound {
		return
	}
	l.mayHaveSound = false
	var asked []*track
	for _, first := range l.firsts {
		if !l.leadsOthers(first) {
			continue
		}
		asked = asked[:0]
		for r := range l.allMembers(first) {
			s := l.objects.At(r.object).segment
			if s != nil && !s.init {
				asked = append(asked, s.track)
			}
		}
		t, takesTurns := smallestInTurn(asked, func(t *track) float64 { return t.meanSize })
		if !takesTurns || t.Picture || t.timed || t.span > 1 {
			continue
		}
		var sound, picture stint
		for r := range l.allMembers(first) {
			switch o := l.objects.At(r.object); {
			case o.segment == nil || o.segment.number < 0:
			case o.segment.track == t:
				sound.add(o, r.start)
			case !o.segment.Audio:
				picture.add(o, r.start)
			}
		}
		if len(sound.starts) < fewest || len(picture.starts) == 0 {
			continue
		}
		seconds := cmp.Or(sound.seconds(), l.SegmentDuration.Seconds(), DefaultSegmentDuration.Seconds())
		if !t.Audio && 8*t.meanSize/seconds <= float64(loudest) {
			t.Audio, l.counts.foundSound = true, true
		}
		// After a seek both begin at once.
		together := (sound.starts[0] - picture.starts[0]).Abs() <= startUp
		if t.Audio && together && sound.seconds() > 0 && picture.seconds() > 0 {
			l.placeSound(t, &sound, &picture)
		}
	}
}

// placeSound gives each segment of a track the number of the picture's that it begins in.
func (l *Log) placeSound(t *track, sound, picture *stint) {
	t.timed = true
	ratio := sound.seconds() / picture.seconds()
	if math.Abs(ratio-1) < 0.15 {
		return
	}
	// Paces are rough, and stand for the simplest fraction nearby.
	for below := 1.0; math.Abs(t.stretch/ratio-1) > 0.06; below++ {
		t.stretch = math.Round(ratio*below) / below
	}
	l.counts.stretchedSound = true
	for i := range t.segments {
		s := &t.segments[i]
		offset := math.Floor(float64(s.number-sound.first)*t.stretch + 0.01)
		s.number = max(picture.first+int64(offset), min(l.firstNumber, picture.first))
	}
}
