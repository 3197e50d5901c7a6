package assemble

import (
	"cmp"
	"math"
	"slices"
	"time"

	"testbed/traces/internal/record"
)

// Numbers this far apart are timestamps, as with DASH's $Time$.
const timestampStep = 500

// number makes the neighbours in each track differ by one, and the tracks of a title agree.
func (l *Log) number(tracks []*track) {
	tracks = slices.DeleteFunc(tracks, func(t *track) bool { return t.segments[0].number < 0 })
	slices.SortStableFunc(tracks, func(a, b *track) int {
		return cmp.Or(cmp.Compare(a.title, b.title), len(b.segments)-len(a.segments))
	})
	var starts [2]int
	for len(tracks) > 0 {
		n := 1
		for n < len(tracks) && tracks[n].title == tracks[0].title {
			n++
		}
		countParts(tracks[:n])
		countTimestamps(tracks[:n])
		lowest := int64(math.MaxInt64)
		for _, t := range tracks[:n] {
			lowest = min(lowest, slices.MinFunc(t.segments, byNumber).number)
			l.mayBeAskew = l.mayBeAskew || t.stamped || t.Parts
		}
		if lowest <= 1 {
			starts[lowest]++
		}
		tracks = tracks[n:]
	}
	if starts[1] > starts[0] {
		l.firstNumber = 1
	}
}

func byNumber(a, b segment) int { return cmp.Compare(a.number, b.number) }

// countParts numbers a title's low-latency parts through, and each whole segment as its first part.
func countParts(tracks []*track) {
	first, last := int16(math.MaxInt16), int16(-1)
	for _, t := range tracks {
		for _, s := range t.segments {
			if s.part >= 0 {
				first, last = min(first, s.part, 1), max(last, s.part)
			}
		}
	}
	if last < 0 {
		return
	}
	each := int64(last-first) + 1
	for _, t := range tracks {
		if t.segments[0].part < 0 {
			t.span = each
		}
		for i := range t.segments {
			s := &t.segments[i]
			s.number = s.number%(math.MaxInt64>>16)*each + int64(max(s.part-first, 0))
		}
	}
}

// countTimestamps renumbers the tracks whose names hold times. They come with the fullest first,
// and one with too few segments to show its own step goes by that of a fuller one.
func countTimestamps(tracks []*track) {
	const few = 4
	type clock struct {
		step     float64
		audio    bool
		segments []*segment
	}
	var clocks []*clock
	for _, t := range tracks {
		step, stamped := stepOf(t)
		at := slices.IndexFunc(clocks[:min(len(clocks), maxTracks)], func(c *clock) bool {
			steps := step / c.step
			onGrid := math.Abs(steps-math.Round(steps)) < 0.02
			return c.audio == t.Audio && stamped && (steps == 1 || len(t.segments) < few && onGrid) ||
				c.audio == t.Audio && len(t.segments) == 1
		})
		if at < 0 && !stamped {
			continue
		}
		if at < 0 {
			at, clocks = len(clocks), append(clocks, &clock{step: step, audio: t.Audio})
		}
		t.stamped = true
		for i := range t.segments {
			clocks[at].segments = append(clocks[at].segments, &t.segments[i])
		}
	}
	for _, c := range clocks {
		slices.SortFunc(c.segments, func(a, b *segment) int { return byNumber(*a, *b) })
		time := c.segments[0].number
		number := int64(math.Round(float64(time) / c.step))
		for _, s := range c.segments {
			if s.number > time {
				number += max(int64(math.Round(float64(s.number-time)/c.step)), 1)
			}
			time, s.number = s.number, number
		}
	}
}

// stepOf is the usual distance between a track's numbers, if they are times.
func stepOf(t *track) (step float64, stamped bool) {
	if len(t.segments) < 2 || t.span > 1 || t.segments[0].part >= 0 {
		return 0, false
	}
	a, b, least := t.segments[0].number, t.segments[1].number, int64(timestampStep)
	if a > int64(record.FirstUnixTime/time.Second) && a < math.MaxInt32 {
		least = 2 // They may be Unix seconds.
	}
	if max(a-b, b-a) < least {
		return 0, false
	}
	times := make([]int64, len(t.segments))
	for i, s := range t.segments {
		times[i] = s.number
	}
	slices.Sort(times)
	for i := range times[1:] {
		times[i] = times[i+1] - times[i]
	}
	steps := times[:len(times)-1]
	return float64(median(steps)), steps[0] >= least
}

// alignTracks shifts a track whose numbers say nothing of the others': sound on a clock of its own,
// or whole segments beside parts that are counted apart. The first viewing that has both shows by how much.
func (l *Log) alignTracks() {
	if !l.mayBeAskew {
		return
	}
	settled := map[*track]bool{}
	for _, first := range l.firsts {
		if !l.leadsOthers(first) {
			continue
		}
		var last *segment
		for r := range l.allMembers(first) {
			s := l.objects.At(r.object).segment
			if s == nil || s.number < 0 {
				continue
			}
			if last != nil && last.track != s.track {
				l.align(last, s, settled)
			}
			last = s
		}
	}
}

// align is given two segments that a player fetched one after the other.
func (l *Log) align(last, s *segment, settled map[*track]bool) {
	const farApart = 20
	switch {
	case s.Parts && !last.Parts && s.part < 0 && last.span == 1 && !settled[last.track]:
		settled[last.track] = true
		span := max(int64(math.Round(last.meanSize/s.meanSize)), 1)
		last.span = min(span, 1<<10)
		last.shift(s.number-last.span, last.number)
	case s.stamped && last.stamped && s.Audio != last.Audio:
		if last.Audio {
			last, s = s, last
		}
		if !settled[s.track] && max(s.number-last.number, last.number-s.number) > farApart {
			s.shift(last.number, s.number)
		}
		settled[s.track] = true
	}
}

// shift renumbers a track so that one number becomes another.
func (t *track) shift(to, from int64) {
	for i := range t.segments {
		t.segments[i].number = max(to+(t.segments[i].number-from)*t.span, 0)
	}
}
