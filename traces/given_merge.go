package traces

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"testbed/traces/internal/library"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// merger makes one title of a manifest and the log's titles that are of it.
//
// The log's objects keep their names and numbers. One that the manifest does not list, as when a live
// playlist has moved on, is a stray: it keeps its distance from a listed one, and may lengthen the title.
type merger struct {
	library.Copy
	trace  *Trace
	layout *library.Layout
	// tracks is the manifest's picture, its sound, and then what only the log has.
	tracks []mergedTrack
	// byPath holds the seats of the manifest's files, and the tracks of its patterns.
	byPath map[string]seat
	// seated holds the log's objects.
	seated map[seat]int
	// The title runs from position first until just before end.
	first, end int

	logged []int
	// shift turns a position in the first of the log's titles into one here.
	shift int
	// overhanging counts the strays that a manifest lists, beyond the picture's end.
	strays, overhanging int
	// detached says that no segment of the log is listed, so that only the ladder is known.
	detached bool
	// failed says that the log and the manifest disagree, so that the log's titles are left alone.
	failed bool
}

type mergedTrack struct {
	library.Track
	audio bool
}

// seat is a place in a title. A track in one file has it at position 0.
type seat struct{ track, position int }

const (
	initSeat = math.MinInt
	noTrack  = -1
)

func newMerger(r *retitler, c library.Copy, layout *library.Layout) *merger {
	m := &merger{Copy: c, trace: r.Trace, layout: layout, end: len(layout.Durations)}
	m.byPath = map[string]seat{}
	m.seated = map[seat]int{}
	for i, track := range slices.Concat(layout.Video, layout.Audio) {
		m.tracks = append(m.tracks, mergedTrack{track, i >= len(layout.Video)})
		m.byPath[track.Pattern] = seat{track: i}
		m.byPath[track.Init.Path] = seat{i, initSeat}
		for position, file := range track.Files {
			m.byPath[file.Path] = seat{i, position}
		}
	}
	delete(m.byPath, "")
	return m
}

// within is an object's path in the title, or empty if it lies elsewhere.
func (m *merger) within(object int) string {
	if object == NoObject || !strings.HasPrefix(m.trace.Objects[object].Name, m.Folder) {
		return ""
	}
	return m.Within(m.trace.Objects[object].Name)
}

// anchor finds a rendition's track, and how its positions shift if one of its segments is listed.
func (m *merger) anchor(r Rendition) (track, shift int, listed bool) {
	for position, object := range r.Objects {
		if s, found := m.byPath[m.within(object)]; found && s.position != initSeat {
			return s.track, s.position - position, true
		}
	}
	keys := []string{m.within(r.Init)}
	if at := slices.IndexFunc(r.Objects, func(object int) bool { return object != NoObject }); at >= 0 {
		keys = append([]string{library.Pattern(m.within(r.Objects[at]))}, keys...)
	}
	for _, key := range keys {
		if s, found := m.byPath[key]; found {
			return s.track, 0, false
		}
	}
	return noTrack, 0, false
}

// listsAll reports whether the manifest lists each of a rendition's objects, which may be only an init segment.
func (m *merger) listsAll(r Rendition) bool {
	return !slices.ContainsFunc(append([]int{r.Init}, r.Objects...), func(object int) bool {
		_, listed := m.byPath[m.within(object)]
		return object != NoObject && !listed
	})
}

// add seats the objects of one of the log's titles.
func (m *merger) add(index int) {
	title := &m.trace.Titles[index]
	renditions := slices.Concat(title.Renditions, title.Audio)
	titleShift := 0
	anchored := false
	for _, r := range renditions {
		_, titleShift, anchored = m.anchor(r)
		if anchored {
			break
		}
	}
	m.logged = append(m.logged, index)
	switch {
	case len(m.logged) == 1 && !anchored:
		m.detached = true
		m.end = len(title.Durations)
		m.failed = m.end == 0
	case len(m.logged) == 1:
		m.shift = titleShift
	case m.detached || !anchored:
		m.failed = true
	}
	claimed := map[int]bool{}
	for i, r := range renditions {
		track, shift, listed := m.anchor(r)
		if !listed {
			shift = titleShift
		}
		if m.listsAll(r) {
			track = max(track, 0) // Each object has a seat, and suggestions are not needed.
		} else if track == noTrack || claimed[track] && !listed {
			track = len(m.tracks)
			own := library.Track{Name: r.Name, Bitrate: r.Bitrate}
			m.tracks = append(m.tracks, mergedTrack{own, i >= len(title.Renditions)})
		}
		claimed[track] = claimed[track] || listed || !m.listsAll(r)
		m.seat(r.Init, seat{track, initSeat}, title)
		for position, object := range r.Objects {
			m.seat(object, seat{track, position + shift}, title)
		}
	}
}

// seat puts an object where the manifest lists it, or else in the seat that the log suggests.
func (m *merger) seat(object int, suggested seat, title *Title) {
	if object == NoObject {
		return
	}
	s, listed := m.byPath[m.within(object)]
	if !listed {
		s = suggested
		m.strays++
		if m.tracks[s.track].Overhangs && s.position == len(m.layout.Durations) {
			m.overhanging++
		}
	}
	if _, taken := m.seated[s]; taken {
		m.failed = true
	}
	m.seated[s] = object
	switch {
	case listed || s.position == initSeat:
	case len(title.Durations) == 0 || slices.ContainsFunc(m.tracks, mergedTrack.isFile):
		m.failed = true
	default:
		m.first = min(m.first, s.position)
		m.end = max(m.end, s.position+1)
	}
}

func (t mergedTrack) isFile() bool { return len(t.Offsets) > 0 }

// title adds the manifest's other files to the trace's objects, and returns the merged title.
func (m *merger) title() Title {
	title := Title{Name: m.Name, Durations: m.mergedDurations()}
	if len(m.logged) > 0 {
		logged := &m.trace.Titles[m.logged[0]]
		title.Name = logged.Name
		title.Live = logged.Live
		if logged.Live {
			before := min(max(m.shift-m.first, 0), len(title.Durations))
			skipped := min(max(m.first-m.shift, 0), len(logged.Durations))
			title.Began = logged.Began - sum(title.Durations[:before]) + sum(logged.Durations[:skipped])
		}
	}
	var distinct names.Distinct
	for i, track := range m.tracks {
		r := Rendition{Name: distinct.Name(track.Name), Bitrate: track.Bitrate, Offsets: slices.Clone(track.Offsets)}
		r.Init = m.object(seat{i, initSeat}, track.Init, track.Bitrate)
		if track.isFile() {
			r.Objects = []int{m.object(seat{i, 0}, track.Files[0], track.Bitrate)}
		} else {
			r.Objects = m.segments(i, title.Durations)
		}
		if track.audio {
			title.Audio = append(title.Audio, r)
		} else {
			title.Renditions = append(title.Renditions, r)
		}
	}
	slices.SortStableFunc(title.Renditions, byBitrate)
	return title
}

// mergedDurations gives a position that is not listed the usual duration of those that are.
func (m *merger) mergedDurations() []time.Duration {
	listed := m.layout.Durations
	usual := slices.Sorted(slices.Values(listed))[len(listed)/2]
	durations := slices.Repeat([]time.Duration{usual}, m.end-m.first)
	for i := range durations {
		position := m.first + i
		switch {
		case m.detached:
		case position >= 0 && position < len(listed):
			durations[i] = listed[position]
		case position == len(listed) && position == m.end-1:
			durations[i] = cmp.Or(m.layout.Overhang, usual)
		}
	}
	return durations
}

func (m *merger) segments(track int, durations []time.Duration) []int {
	files := m.tracks[track].Files
	objects := make([]int, len(durations))
	for i := range objects {
		position := m.first + i
		var file library.File
		if !m.detached && position >= 0 && position < len(files) {
			file = files[position]
		}
		objects[i] = m.object(seat{track, position}, file, record.RateOf(file.Size, durations[i]))
	}
	return objects
}

// object is the log's in a seat, or else a new one for the manifest's file, or else NoObject.
func (m *merger) object(s seat, file library.File, rate units.Rate) int {
	t := m.trace
	object, logged := m.seated[s]
	switch {
	case logged && file.Path == m.within(object) && (file.Exact || m.tracks[s.track].isFile()):
		// A log may have only a piece of it, or count headers too.
		t.Objects[object].Size = max(t.Objects[object].Size, file.Size)
	case logged:
	case file.Path == "":
		return NoObject
	default:
		object = len(t.Objects)
		t.Objects = append(t.Objects, Object{m.Folder + file.Path, file.Size, rate})
	}
	return object
}
