package assemble

import (
	"cmp"
	"math"
	"slices"
	"time"

	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

const (
	// Larger files are whole videos, whatever their names: the first limit is for a sure name.
	largestSegment       = 100 * units.MB
	largestUnsureSegment = 30 * units.MB
	// Numbers this far apart are timestamps, as with DASH's $Time$.
	timestampStep = 500
)

// segment places an object in its video.
type segment struct {
	track, title uint32
	number       int64
	audio        bool
	folder       string
	// live says that a player kept reloading the playlist while it played this segment.
	live bool
}

// findSegments marks the objects that are pieces of a video.
func (l *Log) findSegments() {
	// There may be millions of objects, so only a track's first keeps all that its name says.
	type member struct {
		object uint32
		number int64
	}
	type track struct {
		first   names.Segment
		members []member
	}
	manifests, byName := l.manifestFolders(), map[string]*track{}
	var tracks []*track
	for i := range l.objects.length {
		o := l.objects.at(i)
		if !o.chosen || o.listed || o.kind != names.Video || o.traits.Has(record.Streamed) || max(o.reach, o.size) > largestSegment {
			continue
		}
		if !names.MayBeSegment(o.name) && !manifests.above(o.name) {
			continue
		}
		s := names.ParseSegment(o.name)
		if s.Sure || s.Number == names.Init && o.reach < units.MB || max(o.reach, o.size) <= largestUnsureSegment && manifests.above(o.name) {
			t := byName[s.Track]
			if t == nil {
				t = &track{first: s}
				byName[s.Track], tracks = t, append(tracks, t)
			}
			t.members = append(t.members, member{i, s.Number})
		}
	}
	titles := numbering{}
	for i, t := range tracks {
		if !t.first.Sure && t.first.Number != names.Init && len(t.members) < 3 {
			continue
		}
		segments := make([]segment, len(t.members))
		title, audio := titles.of(t.first.Title()), t.first.IsAudio()
		folder := names.Folder(l.objects.at(t.members[0].object).name)
		for j, m := range t.members {
			segments[j] = segment{track: uint32(i), title: title, number: m.number, audio: audio, folder: folder}
			l.objects.at(m.object).segment = &segments[j]
		}
		countTimestamps(segments)
	}
}

// countTimestamps renumbers a track whose names hold times, so that its neighbours differ by one.
func countTimestamps(track []segment) {
	byNumber := make([]*segment, len(track))
	for i := range track {
		byNumber[i] = &track[i]
	}
	slices.SortFunc(byNumber, func(a, b *segment) int { return cmp.Compare(a.number, b.number) })
	var times, steps []int64
	for i, s := range byNumber {
		if times = append(times, s.number); i > 0 {
			steps = append(steps, s.number-times[i-1])
		}
	}
	if len(steps) == 0 || slices.Min(steps) < timestampStep {
		return
	}
	step := float64(median(slices.Clone(steps)))
	byNumber[0].number = int64(math.Round(float64(times[0]) / step))
	for i, s := range byNumber[1:] {
		s.number = byNumber[i].number + max(int64(math.Round(float64(steps[i])/step)), 1)
	}
}

func median[T cmp.Ordered](values []T) T {
	slices.Sort(values)
	return values[(len(values)-1)/2]
}

// measurePaces finds segment durations: a player whose buffer is full asks for one segment in each.
func (l *Log) measurePaces() {
	byTitle := map[uint32][]time.Duration{}
	var all, run []time.Duration
	for _, first := range l.order {
		if r := l.requests.at(first); r.follows || l.next[first] == endOfViewing || l.objects.at(r.object).segment == nil {
			continue
		}
		var last *segment
		endRun := func() {
			if pace, steady := steadyPace(run); steady {
				byTitle[last.title], all = append(byTitle[last.title], pace), append(all, pace)
			}
			run = run[:0]
		}
		for r := range l.members(first) {
			s := l.objects.at(r.object).segment
			// Another track's segments fall a little behind or ahead, and only the leading one is timed.
			if s.number < 0 || last != nil && s.track != last.track && s.number <= last.number {
				continue
			}
			if last != nil && s.number != last.number+1 {
				endRun()
			}
			run, last = append(run, r.start), s
		}
		endRun()
	}
	l.paces = map[uint32]time.Duration{}
	for title, paces := range byTitle {
		l.paces[title] = median(paces)
	}
	if len(all) > 0 {
		l.paces[anyTitle] = median(all)
	}
}

// anyTitle holds the pace for titles that no viewer played steadily.
const anyTitle = 0

// steadyPace looks at the end of a run of consecutive segments, when the buffer
// has filled. A download's pace follows the segments' sizes, and so wanders.
func steadyPace(starts []time.Duration) (pace time.Duration, steady bool) {
	const fewest, most = 4, 30
	starts = starts[max(len(starts)/3, len(starts)-most):]
	if len(starts) < fewest {
		return 0, false
	}
	pace = (starts[len(starts)-1] - starts[0]) / time.Duration(len(starts)-1)
	for i, start := range starts {
		// Many logs have only whole seconds.
		if (start - starts[0] - time.Duration(i)*pace).Abs() > time.Second+pace/10 {
			return 0, false
		}
	}
	return pace.Round(100 * time.Millisecond), pace >= 1500*time.Millisecond && pace <= 20*time.Second
}

func (l *Log) segmentDuration(s *segment) time.Duration {
	return cmp.Or(l.SegmentDuration, l.paces[s.title], l.paces[anyTitle], DefaultSegmentDuration)
}
