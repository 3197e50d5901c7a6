package assemble

import (
	"cmp"
	"slices"

	"testbed/traces/internal/names"
	"testbed/units"
)

// findSound knows a track that its name does not give away: the smallest of those that a player fetches side by side.
func (l *Log) findSound(v *video) {
	unnamed := func(r *rung) bool { return !r.audio && !r.track.Picture }
	if v.listed || len(v.rungs) < 2 || len(v.rungs) > maxTracks || !slices.ContainsFunc(v.rungs, unnamed) {
		return
	}
	type place struct{ rung, position int }
	places := map[uint32]place{}
	for i, r := range v.rungs {
		for position, object := range r.Objects {
			if object != NoObject {
				places[uint32(object)] = place{i, position}
			}
		}
	}
	type use struct {
		requests, returns int
		bytes             units.Bytes
	}
	const sampledViewings, fewestReturns, loudest = 50, 3, 450 * units.Kbit
	for _, first := range v.viewings[:min(len(v.viewings), sampledViewings)] {
		uses := make([]use, len(v.rungs))
		requests, advances, last := 0, 0, place{-1, -1}
		for r := range l.members(first) {
			p, placed := places[r.object]
			if !placed {
				continue
			}
			if p.rung != last.rung {
				uses[p.rung].returns++
			}
			if p.position > last.position {
				advances++
			}
			uses[p.rung].requests++
			uses[p.rung].bytes += r.bytes
			requests, last = requests+1, place{p.rung, max(p.position, last.position)}
		}
		sound, steady := -1, 0
		for i, u := range uses {
			if u.returns >= fewestReturns && 5*u.requests >= requests {
				steady++
				if sound < 0 || u.bytes < uses[sound].bytes {
					sound = i
				}
			}
		}
		sideBySide := steady > 1 && 3*advances <= 2*requests
		if sideBySide && unnamed(v.rungs[sound]) && v.rungs[sound].sizes.mean() <= float64(loudest) {
			v.rungs[sound].audio, l.counts.foundSound = true, true
		}
	}
}

func (o *object) isSound() bool {
	if o.segment != nil {
		return o.segment.Audio
	}
	return names.ParseSegment(o.name).Describe().Audio
}

func (o *object) isPicture() bool { return names.ParseSegment(o.name).Describe().Picture }

// markSound is given the file of each range of a viewing. That with the smallest segments is sound
// if it keeps taking turns with the others, which a rung that the player falls back to does not.
func markSound(ranges []*object) {
	if len(ranges) == 0 || slices.ContainsFunc(ranges, func(o *object) bool { return o.file.sound }) {
		return
	}
	smallest := slices.MinFunc(ranges, func(a, b *object) int { return cmp.Compare(a.file.sizes.mean(), b.file.sizes.mean()) })
	turns := 0
	for i, o := range ranges {
		if o == smallest && (i == 0 || ranges[i-1] != o) {
			turns++
		}
	}
	smallest.file.sound = turns >= 2 && 10*turns >= 3*len(ranges) && !smallest.isPicture()
}
