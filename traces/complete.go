package traces

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/words"
	"testbed/traces/internal/library"
	"testbed/traces/internal/manifest"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// Complete returns a trace in which a player may choose any rung for any segment, and counts the segments
// that it had to estimate. Objects keep their indexes, and the viewings are shared with t.
//
// A segment that nobody fetched becomes a new object. It is as much above or below its nominal size as the
// nearest rungs' segments at that position are. A title whose tracks are one file each is cut into
// segments at a constant rate, which Assumptions then says. A title that is one plain file stays as it is.
func (t *Trace) Complete() (complete *Trace, estimated int) {
	c := completer{Trace: *t, prefixes: map[string]bool{}}
	holes := 0
	for _, title := range t.Titles {
		for _, r := range slices.Concat(title.Renditions, title.Audio) {
			holes += countHoles(r)
		}
	}
	c.Objects = append(make([]Object, 0, len(t.Objects)+holes), t.Objects...)
	c.Titles = slices.Clone(t.Titles)
	for i := range c.Titles {
		title := &c.Titles[i]
		switch {
		case len(title.Durations) > 0:
			title.Renditions = c.fill(title, title.Renditions)
			title.Audio = c.fill(title, title.Audio)
		case len(title.Renditions)+len(title.Audio) > 1:
			c.cut(title)
		}
	}
	c.report()
	return &c.Trace, len(c.Objects) - len(t.Objects)
}

func countHoles(r Rendition) (holes int) {
	for _, object := range r.Objects {
		if object == NoObject {
			holes++
		}
	}
	return holes
}

type completer struct {
	Trace
	// prefixes holds those of the names that have been made.
	prefixes                        map[string]bool
	cutTitles, lengthened, rescaled int
}

// fill returns the tracks of a title's picture, or of its sound, without holes.
func (c *completer) fill(title *Title, tracks []Rendition) []Rendition {
	filled := slices.Clone(tracks)
	for rung, r := range tracks {
		if countHoles(r) == 0 {
			continue
		}
		prefix := c.prefix(title, r)
		extension := c.extension(tracks)
		objects := slices.Clone(r.Objects)
		for position, object := range objects {
			if object != NoObject {
				continue
			}
			duration := title.Durations[position]
			size := c.estimate(tracks, rung, position, duration)
			objects[position] = len(c.Objects)
			c.Objects = append(c.Objects, Object{
				Name:    prefix + strconv.Itoa(position) + extension,
				Size:    size,
				Bitrate: record.RateOf(size, max(duration, 1)),
			})
		}
		filled[rung].Objects = objects
	}
	return filled
}

// estimate sizes a segment from the nearest known ones below and above it, since a busy scene is large in every rung.
func (c *completer) estimate(tracks []Rendition, rung, position int, duration time.Duration) units.Bytes {
	var bytesForRate, neighbours float64
	for _, step := range [...]int{-1, 1} {
		for other := rung + step; other >= 0 && other < len(tracks); other += step {
			size := c.segmentSize(&tracks[other], position)
			if size > 0 && tracks[other].Bitrate > 0 {
				bytesForRate += float64(size) / float64(tracks[other].Bitrate)
				neighbours++
				break
			}
		}
	}
	if neighbours == 0 {
		return library.Size(float64(tracks[rung].Bitrate) * duration.Seconds() / 8)
	}
	return library.Size(float64(tracks[rung].Bitrate) * bytesForRate / neighbours)
}

// segmentSize is 0 for a segment that the trace does not have.
func (t *Trace) segmentSize(r *Rendition, position int) units.Bytes {
	switch {
	case len(r.Offsets) > 0:
		return r.Offsets[position+1] - r.Offsets[position]
	case position >= len(r.Objects) || r.Objects[position] == NoObject:
		return 0
	}
	return t.Objects[r.Objects[position]].Size
}

// prefix begins the names of a rendition's estimated segments, and of no other's.
func (c *completer) prefix(title *Title, r Rendition) string {
	folder := strings.TrimSuffix(title.Name, "/") + "/" + cmp.Or(r.Name, manifest.RateName(r.Bitrate))
	prefix := folder + "/estimated-seg"
	for n := 2; c.prefixes[prefix]; n++ {
		prefix = folder + "-" + strconv.Itoa(len(c.prefixes)+n) + "/estimated-seg"
	}
	c.prefixes[prefix] = true
	return prefix
}

// extension is that of the tracks' segments.
func (c *completer) extension(tracks []Rendition) string {
	for _, r := range tracks {
		for _, object := range r.Objects {
			if object != NoObject {
				return cmp.Or(names.Extension(c.Objects[object].Name), ".m4s")
			}
		}
	}
	return ".m4s"
}

// cut gives segments to a title whose tracks are one file each.
//
// A log shows a file only as far as somebody played it, so the title is as long as its longest rendition.
// Rates that are equal were assumed, and the files' sizes are then the only sign of their order.
func (c *completer) cut(title *Title) {
	c.cutTitles++
	logged := title.Renditions
	largest := map[units.Rate]units.Bytes{}
	seconds := 0.0
	for _, r := range logged {
		size := c.Objects[r.Objects[0]].Size
		largest[r.Bitrate] = max(largest[r.Bitrate], size)
		seconds = max(seconds, 8*float64(size)/float64(max(r.Bitrate, 1)))
	}
	length := max(time.Duration(min(seconds, longestTrace.Seconds())*float64(time.Second)), time.Millisecond)
	title.Durations = library.Cut(length, library.CutDuration)

	title.Renditions = slices.Clone(logged)
	title.Audio = slices.Clone(title.Audio)
	for _, tracks := range [][]Rendition{title.Renditions, title.Audio} {
		for i := range tracks {
			r := &tracks[i]
			file := &c.Objects[r.Objects[0]]
			if file.Size < largest[r.Bitrate] {
				r.Bitrate = max(units.Rate(float64(r.Bitrate)*float64(file.Size)/float64(largest[r.Bitrate])), 1)
				c.rescaled++
			}
			// An encoder may fall somewhat short of its nominal rate.
			nominal := library.Size(float64(r.Bitrate) * length.Seconds() / 8)
			if file.Size < nominal/4*3 {
				file.Size = nominal
				c.lengthened++
			}
			r.Offsets = evenOffsets(file.Size, title.Durations, length)
			file.Size = r.Offsets[len(title.Durations)]
		}
		slices.SortStableFunc(tracks, byBitrate)
	}
}

func byBitrate(a, b Rendition) int { return cmp.Compare(a.Bitrate, b.Bitrate) }

// evenOffsets places segments in a file of constant rate. Each has at least a byte.
func evenOffsets(size units.Bytes, durations []time.Duration, length time.Duration) []units.Bytes {
	offsets := make([]units.Bytes, len(durations)+1)
	var end time.Duration
	for i, d := range durations {
		end += d
		offsets[i+1] = max(library.Size(float64(size)*(float64(end)/float64(length))), offsets[i]+1)
	}
	return offsets
}

func (c *completer) report() {
	say := func(count int, format, one, several string) {
		if count > 0 {
			c.Assumptions = append(slices.Clip(c.Assumptions), fmt.Sprintf(format, words.CountAs(count, one, several)))
		}
	}
	say(c.cutTitles, "%s one file for each track, cut into segments of "+library.CutDuration.String()+
		" at a constant bit rate (--titles gives the true ones).", "title has", "titles have")
	say(c.rescaled, "Files of one title with the same bit rate are taken to be equally long, which lowers the rate "+
		"of %s.", "file", "files")
	say(c.lengthened, "A file that nobody played to its title's end is lengthened at its bit rate: "+
		"%s.", "file", "files")
}
