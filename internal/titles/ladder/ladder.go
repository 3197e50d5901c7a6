// Package ladder finds where bytes lie in their title: on which rung, and in which segment.
// The player chooses by it, and the metrics tell by it what was played.
package ladder

import (
	"iter"
	"slices"
	"time"

	"testbed/traces"
	"testbed/units"
)

// NoTitle is the Title of a viewing that is only its parts, and is played as they stand.
const NoTitle = -1

// The positions of what is not a segment.
const (
	// Init is an init segment.
	Init = -1
	// File is a file whose segments, if it has any, are unknown.
	File = -2
	// manySegments is a file with Offsets, which tell the position.
	manySegments = -3
)

// Place is where in a title something lies.
type Place struct {
	// Rung indexes the title's Renditions, or its Audio.
	Rung, Position int32
	Audio          bool
}

// Index locates the objects of a trace, a title at a time as they are asked for. It is for one goroutine.
type Index struct {
	titles  []traces.Title
	objects []traces.Object
	// entries is indexed by object. It is nil until the first look-up, which players that do not adapt never make.
	entries []entry
	indexed []bool
	starts  map[int][]time.Duration
}

type entry struct {
	Place
	// owner is the title's index plus 1, or zero.
	owner int32
}

// NewIndex keeps the trace's titles and objects, but not its viewings.
func NewIndex(t *traces.Trace) *Index {
	return &Index{
		titles: t.Titles, objects: t.Objects,
		indexed: make([]bool, len(t.Titles)), starts: map[int][]time.Duration{},
	}
}

// Title returns nil if the trace has no such title, as one that a program made may not.
func (x *Index) Title(title int) *traces.Title {
	if title < 0 || title >= len(x.titles) {
		return nil
	}
	return &x.titles[title]
}

// Rendition is the picture or the sound that a place is in.
func Rendition(t *traces.Title, at Place) *traces.Rendition {
	if at.Audio {
		return &t.Audio[at.Rung]
	}
	return &t.Renditions[at.Rung]
}

// Objects yields each of a title's objects with its place. A file of many segments is at the first.
func (x *Index) Objects(title int) iter.Seq2[int, Place] {
	return func(yield func(int, Place) bool) {
		x.eachObject(title, func(object int, at Place) bool {
			if at.Position == manySegments {
				at.Position = 0
			}
			return yield(object, at)
		})
	}
}

func (x *Index) eachObject(title int, yield func(int, Place) bool) {
	t := &x.titles[title]
	visit := func(object int, at Place) bool { return object < 0 || object >= len(x.objects) || yield(object, at) }
	for track, renditions := range [2][]traces.Rendition{t.Renditions, t.Audio} {
		for rung, r := range renditions {
			at := Place{Rung: int32(rung), Position: Init, Audio: track == 1}
			if !visit(r.Init, at) {
				return
			}
			for position, object := range r.Objects {
				switch {
				case len(t.Durations) == 0:
					at.Position = File
				case len(r.Offsets) > 0:
					at.Position = manySegments
				default:
					at.Position = int32(position)
				}
				if !visit(object, at) {
					return
				}
			}
		}
	}
}

// lookUp takes an object that is not the title's for a file.
func (x *Index) lookUp(title, object int) (at Place, found bool) {
	if x.Title(title) == nil || object < 0 || object >= len(x.objects) {
		return Place{Position: File}, false
	}
	if !x.indexed[title] {
		x.indexed[title] = true
		if x.entries == nil {
			x.entries = make([]entry, len(x.objects))
		}
		x.eachObject(title, func(object int, at Place) bool {
			x.entries[object] = entry{at, int32(title + 1)}
			return true
		})
	}
	if e := x.entries[object]; int(e.owner) == title+1 {
		return e.Place, true
	}
	return Place{Position: File}, false
}

// Locate finds the place of one byte.
func (x *Index) Locate(title, object int, offset units.Bytes) Place {
	at, _ := x.lookUp(title, object)
	if at.Position == manySegments {
		at.Position = PositionAt(Rendition(&x.titles[title], at), offset)
	}
	return at
}

// PositionAt is that of a byte of a rendition in one file. What lies before the first segment counts as Init.
func PositionAt(r *traces.Rendition, offset units.Bytes) int32 {
	after, _ := slices.BinarySearch(r.Offsets, offset+1)
	return int32(min(after, len(r.Offsets)-1) - 1)
}

// Start is the playing time before a position. That of the position after the last is the title's length.
func (x *Index) Start(title int, position int32) time.Duration {
	if position <= 0 {
		return 0
	}
	starts := x.starts[title]
	if starts == nil {
		starts = make([]time.Duration, 1, len(x.titles[title].Durations)+1)
		for i, duration := range x.titles[title].Durations {
			starts = append(starts, starts[i]+duration)
		}
		x.starts[title] = starts
	}
	return starts[position]
}

// Segment is the bytes at a place, which is a segment or an init segment. Its Object is NoObject if there is none.
// sizeOf gives an object's size.
func Segment(t *traces.Title, at Place, sizeOf func(object int) units.Bytes) traces.Part {
	r := Rendition(t, at)
	p := traces.Part{Object: r.Init, Bitrate: r.Bitrate}
	switch {
	case at.Position == Init:
	case len(r.Offsets) > 0:
		p.Object, p.Offset = r.Objects[0], r.Offsets[at.Position]
		p.Bytes = r.Offsets[at.Position+1] - p.Offset
		return p
	default:
		p.Object = r.Objects[at.Position]
	}
	if p.Object != traces.NoObject {
		p.Bytes = sizeOf(p.Object)
	}
	return p
}

// Segment is the function of that name, for the trace's own objects.
func (x *Index) Segment(title int, at Place) traces.Part {
	return Segment(&x.titles[title], at, func(object int) units.Bytes { return x.objects[object].Size })
}

// Split yields the places that a part covers, each with the piece of the part that lies there.
func (x *Index) Split(title int, p traces.Part) iter.Seq2[Place, traces.Part] {
	return func(yield func(Place, traces.Part) bool) {
		for end := p.Offset + p.Bytes; p.Offset < end; p.Offset += p.Bytes {
			at := x.Locate(title, p.Object, p.Offset)
			p.Bytes = end - p.Offset
			switch {
			case at.Position >= 0:
				whole := x.Segment(title, at)
				if left := whole.Offset + whole.Bytes - p.Offset; left > 0 {
					p.Bytes = min(p.Bytes, left)
				}
			case at.Position == Init && Rendition(&x.titles[title], at).Init != p.Object:
				p.Bytes = min(p.Bytes, Rendition(&x.titles[title], at).Offsets[0]-p.Offset)
			}
			if !yield(at, p) {
				return
			}
		}
	}
}
