package emul

import (
	"slices"
	"time"

	"testbed/traces"
	"testbed/units"
)

// joinRenditions makes one object of each rendition of a complete trace, as single-file HLS does.
func joinRenditions(t *traces.Trace) *traces.Trace {
	joined := *t
	joined.Objects, joined.Titles, joined.Viewings = nil, slices.Clone(t.Titles), slices.Clone(t.Viewings)
	j := joiner{from: t, to: &joined, moves: make([]move, len(t.Objects))}
	for i := range joined.Titles {
		title := &joined.Titles[i]
		title.Renditions, title.Audio = slices.Clone(title.Renditions), slices.Clone(title.Audio)
		for _, renditions := range [][]traces.Rendition{title.Renditions, title.Audio} {
			for k := range renditions {
				j.rendition(title, &renditions[k])
			}
		}
	}
	for i := range joined.Viewings {
		parts := slices.Clone(joined.Viewings[i].Parts)
		for k := range parts {
			parts[k].Offset += j.moves[parts[k].Object].offset
			parts[k].Object = j.keep(parts[k].Object)
		}
		joined.Viewings[i].Parts = parts
	}
	return &joined
}

type joiner struct {
	from, to *traces.Trace
	moves    []move
}

// move says where an object's bytes have gone.
type move struct {
	object int
	offset units.Bytes
	moved  bool
}

// keep returns an object's new index. One that is in no joined rendition stays as it is.
func (j *joiner) keep(object int) int {
	if object == traces.NoObject {
		return object
	}
	if !j.moves[object].moved {
		j.moves[object] = move{object: len(j.to.Objects), moved: true}
		j.to.Objects = append(j.to.Objects, j.from.Objects[object])
	}
	return j.moves[object].object
}

func (j *joiner) rendition(title *traces.Title, r *traces.Rendition) {
	r.Init = j.keep(r.Init)
	if !canJoin(*title) || len(r.Offsets) > 0 {
		r.Objects = slices.Clone(r.Objects)
		for i, object := range r.Objects {
			r.Objects[i] = j.keep(object)
		}
		return
	}
	file := traces.Object{Name: title.Name + "/" + r.Name}
	var length time.Duration
	r.Offsets = make([]units.Bytes, 1, len(r.Objects)+1)
	for position, object := range r.Objects {
		j.moves[object] = move{len(j.to.Objects), file.Size, true}
		file.Size += j.from.Objects[object].Size
		length += title.Durations[position]
		r.Offsets = append(r.Offsets, file.Size)
	}
	file.Bitrate = max(units.RateOf(file.Size, length), 1)
	r.Objects = []int{len(j.to.Objects)}
	j.to.Objects = append(j.to.Objects, file)
}
