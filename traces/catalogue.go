package traces

import (
	"bufio"
	"cmp"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/words"
	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// wholeTitles holds those of which more is known than their viewings show, as from a manifest.
func (t *Trace) wholeTitles() map[int]bool {
	played := make([]bool, len(t.Objects))
	for _, v := range t.Viewings {
		for _, p := range v.Parts {
			played[p.Object] = true
		}
	}
	whole := map[int]bool{}
	for i := range t.Titles {
		known := len(t.Titles[i].Renditions) > 0 && len(t.Titles[i].Renditions[0].Offsets) > 0
		for object := range t.Titles[i].objects() {
			known = known || !played[object]
		}
		if known && len(t.Titles[i].Durations) > 0 {
			whole[i] = true
		}
	}
	return whole
}

// writeCatalogue writes a row of no bytes for each segment of the whole titles, given clients' and objects' cells.
func (t *Trace) writeCatalogue(out *bufio.Writer, clients, objects []string, ending string) {
	if len(t.Viewings) == 0 {
		return
	}
	last := t.Viewings[len(t.Viewings)-1]
	beginning := string(t.appendTime(nil, last.Start)) + "," + clients[last.Client] + ","
	for _, index := range slices.Sorted(maps.Keys(t.wholeTitles())) {
		t.Titles[index].eachListing(true, func(object int, offset string, l listing) {
			rate := strconv.FormatInt(int64(t.Objects[object].Bitrate), 10)
			row := beginning + objects[object] + "," + rate + "," + offset + ",0,," + strings.Join(l[:], ",")
			_, _ = out.WriteString(row + ending) // Flush returns any error.
		})
	}
}

// catalogue gathers the rows that writeCatalogue writes.
type catalogue struct {
	titles map[string]*listedTitle
	// places counts the positions of all tracks, holes too.
	places int
}

type listedTitle struct {
	tracks    []*listedTrack
	durations []time.Duration
}

type listedTrack struct {
	name  string
	audio bool
	rate  units.Rate
	init  Object
	// segments has no Name in a hole. offsets is empty unless the track is one file.
	segments []Object
	offsets  []units.Bytes
}

const mostListedPlaces, mostListedTracks = 20_000_000, 1000

func (c *catalogue) add(rec *record.Record) error {
	l := &rec.Listing
	name := objectOf(l.Title)
	title := c.titles[name]
	if title == nil {
		if c.titles == nil {
			c.titles = map[string]*listedTitle{}
		}
		title = &listedTitle{}
		c.titles[name] = title
	}
	name = string(names.Unescape(l.Rendition))
	at := slices.IndexFunc(title.tracks, func(t *listedTrack) bool { return t.name == name && t.audio == l.Audio })
	c.places -= len(title.tracks) * len(title.durations)
	if at < 0 {
		at = len(title.tracks)
		title.tracks = append(title.tracks, &listedTrack{name: name, audio: l.Audio, rate: l.Bitrate})
	}
	position := int(l.Segment)
	positions := max(len(title.durations), position+1)
	c.places += len(title.tracks) * positions
	if c.places > mostListedPlaces || len(title.tracks) > mostListedTracks {
		return errors.New("the rows of no bytes list over the limit of 20 million segments, or 1,000 tracks a title")
	}

	track := title.tracks[at]
	object := Object{objectOf(rec.Target), rec.Size, cmp.Or(rec.Bitrate, l.Bitrate)}
	switch {
	case l.Segment == record.InitSegment:
		track.init = object
	case l.Segment == record.NoSegment:
		return errors.New("a row of no bytes lists a segment of a title, and this one has no segment")
	case rec.Offset >= 0:
		track.segments = []Object{object}
		track.offsets = extend(track.offsets, position+1)
		track.offsets[position] = rec.Offset
	default:
		track.segments = extend(track.segments, position+1)
		track.segments[position] = object
	}
	title.durations = extend(title.durations, positions)
	if position >= 0 {
		title.durations[position] = cmp.Or(title.durations[position], l.Duration)
	}
	return nil
}

func extend[T any](list []T, length int) []T {
	return append(list, make([]T, max(length-len(list), 0))...)
}

// apply puts the listed titles in place of the log's of the same names.
func (c *catalogue) apply(r *retitler, notes *record.Notes) {
	r.listed = map[int]bool{}
	unfit := 0
	for i := range r.Titles {
		listed := c.titles[r.Titles[i].Name]
		if listed == nil {
			continue
		}
		r.listed[i] = listed.fill(r.Trace, &r.Titles[i])
		if !r.listed[i] {
			unfit++
		}
	}
	notes.Assume(unfit > 0, "The rows of no bytes are left out for %s, since they do not list all that is played.",
		words.Count(unfit, "title"))
}

// fill reports whether the rows make a sound title with all of the played objects, and changes the title if so.
func (l *listedTitle) fill(t *Trace, title *Title) bool {
	durations := l.durations
	for len(durations) > 0 && durations[len(durations)-1] == 0 {
		durations = durations[:len(durations)-1]
	}
	if len(durations) == 0 || slices.Max(durations) > longestTrace/time.Duration(len(durations)) {
		return false
	}
	usual := slices.Max(durations)
	for i, d := range durations {
		durations[i] = cmp.Or(d, usual)
	}
	played := map[string]int{}
	for object := range title.objects() {
		played[t.Objects[object].Name] = object
	}
	number := func(o Object) int {
		object, known := played[o.Name]
		switch {
		case o.Name == "":
			return NoObject
		case known:
			delete(played, o.Name)
			return object
		}
		t.Objects = append(t.Objects, o)
		return len(t.Objects) - 1
	}

	filled := Title{Name: title.Name, Durations: durations, Live: title.Live, Began: title.Began}
	for _, track := range l.tracks {
		r := Rendition{Name: track.name, Bitrate: track.rate, Init: number(track.init), Offsets: track.offsets}
		segments := extend(track.segments, len(durations))[:len(durations)]
		if len(track.offsets) > 0 {
			segments = segments[:1]
		}
		for _, o := range segments {
			r.Objects = append(r.Objects, number(o))
		}
		if len(r.Offsets) > 0 && !dividesFile(r.Offsets, len(durations), t.Objects[r.Objects[0]].Size) {
			return false
		}
		if track.audio {
			filled.Audio = append(filled.Audio, r)
		} else {
			filled.Renditions = append(filled.Renditions, r)
		}
	}
	if len(played) > 0 || len(filled.Renditions) == 0 {
		return false
	}
	slices.SortStableFunc(filled.Renditions, byBitrate)
	*title = filled
	return true
}

func dividesFile(offsets []units.Bytes, segments int, size units.Bytes) bool {
	rising := slices.IsSorted(offsets) && len(slices.Compact(slices.Clone(offsets))) == len(offsets)
	return rising && len(offsets) == segments+1 && offsets[segments] <= size
}
