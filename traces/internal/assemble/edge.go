package assemble

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// entry is where and when a viewing came into a title.
type entry struct {
	at      time.Duration
	object  uint32
	segment *segment
}

func (l *Log) entries(v *video) (entries []entry) {
	for _, first := range v.viewings {
		for r := range l.members(first) {
			if s := l.objects.At(r.object).segment; !s.init {
				entries = append(entries, entry{r.start, r.object, s})
				break
			}
		}
	}
	return entries
}

// isLive asks for a sign that a segmented title is published as it is watched, and for none against.
func (l *Log) isLive(v *video) bool {
	reloaded, reused := false, 0
	for _, index := range v.objects {
		o := l.objects.At(index)
		if o.told != nil && (o.told.live || o.told.onDemand) {
			return o.told.live
		}
		reloaded = reloaded || o.segment.live
		if o.segment.cameRound {
			reused++
		}
	}
	entries := l.entries(v)
	if v.listed || l.objects.At(v.objects[0]).listed || l.startsOver(entries) {
		return false
	}
	first := entries[0].segment
	inParts := slices.ContainsFunc(entries, func(e entry) bool { return e.segment.Parts }) &&
		first.number > 1 && l.segmentDuration(first) <= 2*time.Second
	live := reloaded || reused >= 3 || inParts || l.entersAtOneEdge(entries)
	if live {
		l.counts.liveTitles.Add(1)
	}
	return live
}

// startsOver reports whether viewers come in at a title's first segment long after it was first fetched.
// A live stream has moved on by then.
func (l *Log) startsOver(entries []entry) bool {
	late := 0
	for _, e := range entries {
		age := e.at - l.objects.At(e.object).firstAsked
		if e.segment.number >= 0 && e.segment.number <= 1 && age > time.Minute {
			late++
		}
	}
	return late > 0 && 4*late >= len(entries)
}

// entersAtOneEdge reports whether viewers come in, at different times, wherever the others have got to by then.
func (l *Log) entersAtOneEdge(entries []entry) bool {
	const fewest = 3
	duration := l.segmentDuration(entries[0].segment)
	slack := max(5*duration, 10*time.Second).Seconds()
	lags := make([]float64, len(entries))
	for i, e := range entries {
		lags[i] = (e.at - entries[0].at).Seconds() - float64(e.segment.number-entries[0].segment.number)*duration.Seconds()
	}
	usual := median(slices.Clone(lags))
	near, moments, last := 0, 0, math.Inf(-1)
	for i, e := range entries {
		// The duration is known only to a hundredth.
		if e.segment.number < 0 || math.Abs(lags[i]-usual) > slack+(e.at-entries[len(entries)/2].at).Abs().Seconds()/100 {
			continue
		}
		near++
		if e.at.Seconds() > last+2*slack {
			moments, last = moments+1, e.at.Seconds()
		}
	}
	return moments >= fewest && 5*near >= 4*len(entries)
}

// unwrap counts on where a live stream's numbers come round again. Seats are in order of first request.
func (l *Log) unwrap(v *video, seats []seat) {
	if !v.Live || !slices.ContainsFunc(seats, func(s seat) bool { return l.objects.At(s.object).rare().version > 0 }) {
		return
	}
	byPosition := func(a, b seat) int { return cmp.Compare(a.position, b.position) }
	period := slices.MaxFunc(seats, byPosition).position - slices.MinFunc(seats, byPosition).position + 1
	type name struct {
		track  *track
		number int64
	}
	nextRound, latest := map[name]int64{}, seats[0].position
	for i := range seats {
		s := &seats[i]
		key := name{l.objects.At(s.object).segment.track, s.position}
		round := max(int64(math.Round(float64(latest-s.position)/float64(period))), nextRound[key])
		round = min(round, math.MaxInt64/4/period)
		nextRound[key], s.position = round+1, s.position+round*period
		latest = max(latest, s.position)
	}
}

// findBeginning takes the latest beginning at which no segment was asked for before it had ended.
func (l *Log) findBeginning(v *video) {
	if !v.Live {
		return
	}
	ends := make([]time.Duration, len(v.Durations))
	var end time.Duration
	for i, duration := range v.Durations {
		end = min(end+duration, math.MaxInt64/4)
		ends[i] = end
	}
	v.Began = math.MaxInt64
	for _, r := range v.rungs {
		for position, index := range r.Objects {
			if index == NoObject {
				continue
			}
			o := l.objects.At(uint32(index))
			switch {
			case o.isListed() && o.told.live:
				v.Began = o.told.began
				return
			case len(ends) > 0:
				v.Began = min(v.Began, o.firstAsked-l.zero-ends[position])
			default:
				v.Began = min(v.Began, o.firstAsked-l.zero)
			}
		}
	}
}
