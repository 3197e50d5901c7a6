package assemble

import (
	"cmp"
	"slices"
	"strings"

	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

const (
	// Larger files are whole videos, whatever their names: the first limit is for a sure name.
	largestSegment       = 100 * units.MB
	largestUnsureSegment = 30 * units.MB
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
	// stamped says that the names hold times, not counts.
	stamped bool
	// opener is the manifest that first led a player here, and member one of the segments. Both are plus 1, or zero.
	opener, member uint32
	segments       []segment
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
			tracks[k] = &track{Track: names.Track{Title: k.title, Label: k.rendition, Audio: k.audio}, init: k.init, span: 1}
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
	manifests, byName := l.manifestFolders(), map[string]*candidate{}
	var candidates []*candidate
	for i := range l.objects.length {
		o := l.objects.at(i)
		size := max(o.reach, o.size)
		if !eligible(o) || o.kind != names.Video && (!o.listed || !names.IsSegment(o.name)) || size > largestSegment {
			continue
		}
		if !names.MayBeSegment(o.name) && !o.isToldSegment() && !manifests.above(o.name) && !manifests.initBeside(o.name) {
			continue
		}
		s := names.ParseSegment(o.name)
		if o.isToldSegment() {
			s.Sure = true
			if o.told.init {
				s.Number = names.Init
			}
		}
		if !s.Sure && size > largestUnsureSegment || !s.Sure && s.Number == names.Init && o.reach >= units.MB {
			continue
		}
		if s.Number == names.Init {
			s.Track += "/init"
		}
		c := byName[s.Track]
		if c == nil {
			c = &candidate{first: s, sure: s.Sure || s.Number == names.Init}
			byName[s.Track], candidates = c, append(candidates, c)
		}
		c.segments = append(c.segments, segment{number: s.Number, object: i, part: int16(min(s.Part, 1<<14))})
	}
	var tracks []*track
	for _, c := range candidates {
		name := l.objects.at(c.segments[0].object).name
		if l.areTrackFiles(c) && manifests.above(name) {
			continue
		}
		if !c.sure && !l.seemsSegments(c, manifests.above(name) || manifests.initBeside(name)) {
			continue
		}
		t := &track{Track: c.first.Describe(), folder: names.Folder(name), init: c.first.Number == names.Init, span: 1}
		t.title, t.segments = l.families.of(t.Family), c.segments
		for j := range t.segments {
			s, o := &t.segments[j], l.objects.at(t.segments[j].object)
			s.track, o.segment = t, s
			if o.told != nil && (o.told.audio || o.told.picture) {
				t.Audio, t.Picture = o.told.audio, o.told.picture
			}
		}
		tracks = append(tracks, t)
	}
	l.number(tracks)
}

// areTrackFiles knows stream0.ts and stream1.ts for whole renditions: they are few, and each is read in pieces.
func (l *Log) areTrackFiles(c *candidate) bool {
	const most = 12
	return len(c.segments) <= most && c.first.Number >= 0 && c.first.Part == names.Whole &&
		!slices.ContainsFunc(c.segments, func(s segment) bool { return !l.objects.at(s.object).isReadInPieces() })
}

// seemsSegments judges files whose names, such as 12.mp4, whole videos could have too.
func (l *Log) seemsSegments(c *candidate, nearStream bool) bool {
	const fewest, fewestParts, largestPart = 3, 8, 3 * units.MB
	if len(c.segments) < fewest {
		return false
	}
	if nearStream {
		return true
	}
	// With nothing else to go by, it takes many small files that are called parts.
	return len(c.segments) >= fewestParts && c.first.Number >= 0 && strings.Contains(c.first.Track, "part#") &&
		!slices.ContainsFunc(c.segments, func(s segment) bool { return l.objects.at(s.object).reach > largestPart })
}

func median[T cmp.Ordered](values []T) T {
	slices.Sort(values)
	return values[(len(values)-1)/2]
}
