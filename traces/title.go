package traces

import (
	"iter"
	"time"

	"testbed/units"
)

// NoObject stands in a Rendition for an object that the trace does not have.
const NoObject = -1

// Title is a video as people know it. A progressive file is a title with one rendition.
type Title struct {
	Name string
	// Renditions is the ladder, from the lowest bit rate up. It is never empty.
	Renditions []Rendition
	// Audio holds the sound tracks that are fetched beside the picture.
	Audio []Rendition
	// Durations holds the playing time of the segment at each position, in every rendition.
	// It is empty if each rendition is one file whose segments, if it has any, are unknown.
	Durations []time.Duration
	// Live says that the title is published as it is watched. It began at trace time Began,
	// which may be negative, and each segment exists from the moment that it ends.
	Live  bool
	Began time.Duration
}

// Rendition is one encoding of a title's picture or sound.
type Rendition struct {
	// Name tells it from the title's others, as 720p does.
	Name string
	// Bitrate is the nominal rate: the one declared, or else the mean of its segments.
	Bitrate units.Rate
	// Init is the object that a player fetches before any segment, or NoObject.
	Init int
	// Objects indexes Trace.Objects. It has the segment at each of the title's positions,
	// NoObject where nobody fetched it, or else the one file that holds the whole rendition.
	Objects []int
	// Offsets is set for one file whose segments are known. It holds where each begins, and then where the last ends.
	Offsets []units.Bytes
}

// objects yields each object of the title.
func (t *Title) objects() iter.Seq[int] {
	return func(yield func(int) bool) {
		for _, renditions := range [][]Rendition{t.Renditions, t.Audio} {
			for _, r := range renditions {
				if r.Init != NoObject && !yield(r.Init) {
					return
				}
				for _, object := range r.Objects {
					if object != NoObject && !yield(object) {
						return
					}
				}
			}
		}
	}
}
