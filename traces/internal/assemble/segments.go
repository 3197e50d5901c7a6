package assemble

import (
	"cmp"
	"slices"
	"time"

	"testbed/traces/internal/bulk"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

const (
	// Larger files are whole videos, whatever their names: the first limit is for a sure name.
	largestSegment       = 100 * units.MB
	largestUnsureSegment = 30 * units.MB
	// Fewer files with one name but for a number may as well be renditions.
	fewestSegments = 3
)

// track is the segments whose names differ only in their number.
type track struct {
	names.Track
	// title numbers the Family, from 1.
	title  uint32
	folder string
	init   bool
	// span is how many numbers a segment covers: more than one for whole segments beside their parts.
	span int64
	// stretch is the length of a segment in those of the picture. It is 1 but for sound that is cut otherwise.
	stretch  float64
	meanSize float64
	// timed says that a viewing has shown the stretch.
	timed bool
	// stamped says that the names hold times, not counts.
	stamped bool
	// opener is the manifest that first led a player here, and member one of the segments. Both are plus 1, or zero.
	opener, member uint32
	// openedBy is the first of the clients that the opener led here.
	openedBy uint32
	segments []segment
	// entry is that of one of its segments, if a manifest lists them.
	entry *Entry
}

func newTrack(described names.Track, init bool) *track {
	return &track{Track: described, init: init, span: 1, stretch: 1}
}

// lasts is how long a segment plays, given the time from one of its title's numbers to the next.
func (t *track) lasts(step time.Duration) time.Duration {
	return time.Duration(float64(step) * float64(t.span) * t.stretch)
}

// segment places an object in its video.
type segment struct {
	*track
	number int64
	object uint32
	part   int16
	// live says that a player kept reloading the playlist while it played this segment.
	live bool
	// cameRound says that one viewing played it twice, with different content.
	cameRound bool
}

// findSegments marks the requested objects that are pieces of a video.
func (l *Log) findSegments() {
	l.markSegments(func(o *object) bool { return o.chosen && !o.listed && !o.traits.Has(record.Streamed) })
}

// findListedSegments does so for rows, which are joined and paced as they are written.
func (l *Log) findListedSegments() {
	if !l.sawRows {
		return
	}
	l.markSegments(func(o *object) bool { return o.played && o.listed && !o.isPlaced() })
	l.findSound()
	type key struct {
		title, rendition string
		audio, init      bool
	}
	tracks := map[key]*track{}
	for i := range l.objects.Len() {
		o := l.objects.At(i)
		if !o.isPlaced() || o.told.position == record.NoSegment {
			continue
		}
		k := key{o.told.title, o.told.rendition, o.told.audio, o.told.position == record.InitSegment}
		if tracks[k] == nil {
			tracks[k] = newTrack(names.Track{Title: k.title, Label: k.rendition, Audio: k.audio}, k.init)
		}
		o.segment = &segment{track: tracks[k], number: max(o.told.position, names.Init), object: i}
	}
}

func (l *Log) markSegments(eligible func(*object) bool) {
	manifests := l.manifestFolders()
	candidates := l.findCandidates(eligible, manifests, nil)
	if inParts := l.findPartShapes(candidates); len(inParts) > 0 {
		candidates = l.findCandidates(eligible, manifests, inParts)
	}
	tracks := make([]*track, len(candidates))
	bulk.Each(len(candidates), 64, func(i int) {
		c := candidates[i]
		name := l.objects.At(c.segments[0].object).name
		if l.areTrackFiles(c) && (manifests.above(name) || len(c.segments) < fewestSegments) {
			return
		}
		if !c.sure && !l.seemsSegments(c, manifests.above(name) || manifests.initBeside(name)) {
			return
		}
		t := newTrack(c.first.Describe(), c.first.Number == names.Init)
		t.folder, t.segments = names.Folder(name), c.segments
		t.entry = l.objects.At(c.segments[0].object).entry()
		t.timed = t.entry != nil && !t.entry.Alone
		for j := range t.segments {
			s, o := &t.segments[j], l.objects.At(t.segments[j].object)
			s.track, o.segment = t, s
			t.meanSize += float64(max(o.reach, 1)) / float64(len(t.segments))
			if o.told != nil && (o.told.audio || o.told.picture) {
				t.Audio, t.Picture = o.told.audio, o.told.picture
			}
		}
		tracks[i] = t
	})
	tracks = slices.DeleteFunc(tracks, func(t *track) bool { return t == nil })
	for _, t := range tracks {
		t.title = l.families.of(t.Family)
		l.mayHaveSound = l.mayHaveSound || !t.Picture
	}
	l.tracks = append(l.tracks, tracks...)
	l.number(tracks)
}

// median is zero if there are no values.
func median[T cmp.Ordered](values []T) (middle T) {
	if len(values) == 0 {
		return middle
	}
	slices.Sort(values)
	return values[(len(values)-1)/2]
}
