package assemble

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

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
	segments       []segment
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

// findListedSegments does so for rows, once their viewings have been shaped as written.
func (l *Log) findListedSegments() {
	l.markSegments(func(o *object) bool { return o.played && o.listed && !o.isPlaced() })
	l.findSound()
	type key struct {
		title, rendition string
		audio, init      bool
	}
	tracks := map[key]*track{}
	for i := range l.objects.length {
		o := l.objects.at(i)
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

// candidate is a track that may yet turn out to be whole files.
type candidate struct {
	first    names.Segment
	sure     bool
	segments []segment
}

func (l *Log) markSegments(eligible func(*object) bool) {
	manifests := l.manifestFolders()
	var tracks []*track
	candidates := l.findCandidates(eligible, manifests, nil)
	if inParts := l.findPartShapes(candidates); len(inParts) > 0 {
		candidates = l.findCandidates(eligible, manifests, inParts)
	}
	for _, c := range candidates {
		name := l.objects.at(c.segments[0].object).name
		if l.areTrackFiles(c) && (manifests.above(name) || len(c.segments) < fewestSegments) {
			continue
		}
		if !c.sure && !l.seemsSegments(c, manifests.above(name) || manifests.initBeside(name)) {
			continue
		}
		t := newTrack(c.first.Describe(), c.first.Number == names.Init)
		t.folder, t.title, t.segments = names.Folder(name), l.families.of(t.Family), c.segments
		t.entry = l.objects.at(c.segments[0].object).entry()
		t.timed = t.entry != nil && !t.entry.Alone
		for j := range t.segments {
			s, o := &t.segments[j], l.objects.at(t.segments[j].object)
			s.track, o.segment = t, s
			t.meanSize += float64(max(o.reach, 1)) / float64(len(t.segments))
			if o.told != nil && (o.told.audio || o.told.picture) {
				t.Audio, t.Picture = o.told.audio, o.told.picture
			}
		}
		l.mayHaveSound = l.mayHaveSound || !t.Picture
		tracks = append(tracks, t)
	}
	l.number(tracks)
}

func (l *Log) findCandidates(eligible func(*object) bool, manifests manifestFolders, inParts votes) []*candidate {
	var candidates []*candidate
	byName := map[string]*candidate{}
	for i := range l.objects.length {
		o := l.objects.at(i)
		size := max(o.reach, o.size)
		if !eligible(o) || o.kind != names.Video && (!o.listed || !names.IsSegment(o.name)) || size > largestSegment {
			continue
		}
		if o.isWholeTrack() {
			continue
		}
		told := o.isToldSegment() || o.entry() != nil
		if !told && !names.MayBeSegment(o.name) && !manifests.above(o.name) && !manifests.initBeside(o.name) {
			continue
		}
		s := names.ParseSegment(o.name)
		if len(inParts) > 0 && inParts[path.Base(s.AsPart().Track)] > 0 {
			s = s.AsPart()
		}
		if entry := o.entry(); entry != nil {
			entry.place(&s)
		}
		s.Sure = s.Sure || told
		if told && o.told.init {
			s.Number = names.Init
		}
		if !s.Sure && size > largestUnsureSegment || !s.Sure && s.Number == names.Init && o.reach >= units.MB {
			continue
		}
		switch {
		case told && s.Number < 0 && o.entry() == nil: // The name may be only a hash.
			s.Track += fmt.Sprint("/", s.Number, l.contentID(o), o.told.audio, o.told.rate)
		case s.Number == names.Init:
			s.Track += "/init"
		}
		c := byName[s.Track]
		if c == nil {
			c = &candidate{first: s, sure: s.Sure || s.Number == names.Init}
			byName[s.Track] = c
			candidates = append(candidates, c)
		}
		c.segments = append(c.segments, segment{number: s.Number, object: i, part: int16(min(s.Part, 1<<14))})
	}
	return candidates
}

// votes is by the shape of a file's name.
type votes map[string]int

// findPartShapes knows 70_0, 70_1 and 71_0 for parts of segments: the first number goes up
// every few seconds, and the second starts again. Numbers of videos or renditions do not.
func (l *Log) findPartShapes(candidates []*candidate) votes {
	const fewest, longestSegment = 6, 12 * time.Second
	shapes, latest := votes{}, map[string]*candidate{}
	for _, c := range candidates {
		part := c.first.AsPart()
		last := latest[part.Track]
		latest[part.Track] = c
		if last == nil || part.Number != last.first.AsPart().Number+1 {
			continue
		}
		wait := l.objects.at(c.segments[0].object).firstAsked - l.objects.at(last.segments[0].object).firstAsked
		if c.first.Number <= 1 && len(last.segments) > 1 && wait > 0 && wait <= longestSegment {
			shapes[path.Base(part.Track)]++
		} else {
			shapes[path.Base(part.Track)]--
		}
	}
	maps.DeleteFunc(shapes, func(_ string, count int) bool { return count < fewest })
	return shapes
}

// areTrackFiles knows stream0.ts and stream1.ts for whole renditions: they are few, and are read in pieces.
// A player may have left one after its first range.
func (l *Log) areTrackFiles(c *candidate) bool {
	const most = 12
	if len(c.segments) > most || c.first.Number == names.Init || c.first.Part != names.Whole ||
		l.objects.at(c.segments[0].object).entry() != nil {
		return false
	}
	inPieces := 0
	for _, s := range c.segments {
		o := l.objects.at(s.object)
		if o.largestWhole > 0 {
			return false
		}
		if o.uneven {
			inPieces++
		}
	}
	return 2*inPieces >= len(c.segments)
}

// seemsSegments judges files whose names, such as 12.mp4, whole videos could have too.
func (l *Log) seemsSegments(c *candidate, nearStream bool) bool {
	const fewestParts, largestPart = 8, 3 * units.MB
	if len(c.segments) < fewestSegments {
		return false
	}
	if nearStream {
		return true
	}
	// With nothing else to go by, it takes many small files that are called parts.
	return len(c.segments) >= fewestParts && c.first.Number >= 0 && strings.Contains(c.first.Track, "part#") &&
		!slices.ContainsFunc(c.segments, func(s segment) bool { return l.objects.at(s.object).reach > largestPart })
}

// median is zero if there are no values.
func median[T cmp.Ordered](values []T) (middle T) {
	if len(values) == 0 {
		return middle
	}
	slices.Sort(values)
	return values[(len(values)-1)/2]
}
