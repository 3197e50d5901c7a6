package assemble

import (
	"iter"
	"strconv"
	"time"

	"testbed/traces/internal/names"
	"testbed/traces/internal/record"
	"testbed/units"
)

// WholeTrack is the Number of a file that holds all of a track's segments.
const WholeTrack = -3

// Entry is what a manifest says of an object, which is then believed before its name.
type Entry struct {
	// Title counts from 1, and is zero for an object that no manifest lists.
	Title, Track int32
	// Number is a segment's place in the title, names.Init or WholeTrack.
	Number   int64
	Duration time.Duration
	Bitrate  units.Rate
	// Alone says that the manifest is the playlist of one track, and that the video may have others.
	Audio, Live, Alone bool
}

func (o *object) entry() *Entry {
	if o.told == nil {
		return nil
	}
	return o.told.entry
}

func (o *object) isWholeTrack() bool { return o.entry() != nil && o.entry().Number == WholeTrack }

// consultManifests comes once the objects have their final names.
func (l *Log) consultManifests() {
	if l.Manifests == nil {
		return
	}
	all := make([]string, l.objects.Len())
	for i := range all {
		all[i] = l.objects.At(uint32(i)).name
	}
	entries := l.Manifests(all)
	for i := range entries {
		e, o := &entries[i], l.objects.At(uint32(i))
		if e.Title == 0 || o.listed {
			continue
		}
		if o.told == nil {
			o.told = &told{position: record.NoSegment}
		}
		o.kind = names.Video
		t := o.told
		t.entry, t.duration, t.rate = e, e.Duration, e.Bitrate
		t.audio, t.picture, t.init = e.Audio, !e.Audio && !e.Alone, e.Number == names.Init
		t.live, t.onDemand = e.Live, !e.Live
	}
}

// place overrules what a name says of a segment's track and number.
func (e *Entry) place(s *names.Segment) {
	s.Track = "\x00" + strconv.Itoa(int(e.Title)) + "/" + strconv.Itoa(int(e.Track))
	s.Number, s.Part = e.Number, names.Whole
}

// compareListed reports whether manifests settle if two tracks are of one video, and if so whether they are.
func compareListed(a, b *track) (same, settled bool) {
	if a.entry == nil || b.entry == nil {
		return false, false
	}
	same = a.entry.Title == b.entry.Title
	return same, same || !a.entry.Alone && !b.entry.Alone
}

// forgetInferences keeps the report from telling of rates and durations that manifests replace.
func (l *Log) forgetInferences() {
	if l.Manifests == nil {
		return
	}
	for i := range l.objects.Len() {
		o := l.objects.At(i)
		if o.played && o.entry() == nil && (o.segment != nil || o.rare().file != nil) {
			return
		}
	}
	c := &l.counts
	c.timedSegments, c.timedTracks, c.timedTitles, c.usualDurations = flag{}, flag{}, flag{}, flag{}
	c.declaredRungs, c.conventionalRungs, c.measuredRungs, c.unseenRungs = false, false, false, 0
}

// Request is one line of a viewing.
type Request struct {
	Place, Object int
	// Timed says that the object's duration was told, and not inferred.
	Timed bool
}

// Requests yields those of a viewing, while Viewings is at it.
func (l *Log) Requests(v Viewing) iter.Seq[Request] {
	return func(yield func(Request) bool) {
		for r := range l.members(v.first) {
			if !yield(Request{int(r.place), int(r.object), l.objects.At(r.object).toldDuration() > 0}) {
				return
			}
		}
	}
}
