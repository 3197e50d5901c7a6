package assemble

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"testbed/traces/internal/bulk"
	"testbed/traces/internal/names"
	"testbed/units"
)

// candidate is a track that may yet turn out to be whole files.
type candidate struct {
	first    names.Segment
	sure     bool
	segments []segment
}

// A piece is an object that may be a segment of the track with that number.
type piece struct {
	number        int64
	object, track uint32
	part          int16
}

// pieces is what a block of objects holds, with the first segment of each of its tracks.
type pieces struct {
	all    []piece
	firsts []names.Segment
}

func (l *Log) findCandidates(eligible func(*object) bool, manifests manifestFolders, inParts votes) []*candidate {
	room := bulk.Make[piece](int(l.objects.Len()))
	defer bulk.Release(room)
	blocks := bulk.Blocks(len(room), 4*block, func(from, to int) pieces {
		return l.findPieces(room[from:to], uint32(from), eligible, manifests, inParts)
	})
	var candidates []*candidate
	var counts []int
	byName, total := numbering{}, 0
	for _, b := range blocks {
		renumbered := make([]uint32, len(b.firsts))
		for i, s := range b.firsts {
			renumbered[i] = byName.of(s.Track) - 1
			if len(byName) > len(candidates) {
				candidates = append(candidates, &candidate{first: s, sure: s.Sure || s.Number == names.Init})
				counts = append(counts, 0)
			}
		}
		for i, p := range b.all {
			b.all[i].track = renumbered[p.track]
			counts[renumbered[p.track]]++
		}
		total += len(b.all)
	}
	segments := bulk.Make[segment](total)
	for i, c := range candidates {
		c.segments, segments = segments[:0:counts[i]], segments[counts[i]:]
	}
	for _, b := range blocks {
		for _, p := range b.all {
			c := candidates[p.track]
			c.segments = append(c.segments, segment{number: p.number, object: p.object, part: p.part})
		}
	}
	return candidates
}

// findPieces looks at as many objects as there is room for.
func (l *Log) findPieces(
	room []piece, first uint32, eligible func(*object) bool, manifests manifestFolders, inParts votes,
) pieces {
	found, byName := pieces{all: room[:0]}, map[string]uint32{}
	var name []byte
	for i := first; i < first+uint32(len(room)); i++ {
		o := l.objects.At(i)
		size := max(o.reach, o.size)
		if size == 0 && o.listed {
			size = l.ObjectSize
		}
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
		s := names.ScanSegment(o.name)
		if told || len(inParts) > 0 || s.Number == names.Init {
			s = s.Spell()
		}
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
		name = s.AppendTrack(name[:0])
		track, known := byName[string(name)]
		if !known {
			s = s.Spell()
			track = uint32(len(found.firsts))
			byName[s.Track] = track
			found.firsts = append(found.firsts, s)
		}
		found.all = append(found.all, piece{s.Number, i, track, int16(min(s.Part, 1<<14))})
	}
	return found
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
		wait := l.objects.At(c.segments[0].object).firstAsked - l.objects.At(last.segments[0].object).firstAsked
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
		l.objects.At(c.segments[0].object).entry() != nil {
		return false
	}
	inPieces := 0
	for _, s := range c.segments {
		o := l.objects.At(s.object)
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
		!slices.ContainsFunc(c.segments, func(s segment) bool { return l.objects.At(s.object).reach > largestPart })
}
