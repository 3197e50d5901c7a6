package library

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/traces/internal/manifest"
	"testbed/traces/internal/names"
	"testbed/units"
)

// What is assumed where a manifest does not tell.
const (
	CutDuration  = 4 * time.Second
	AudioBitrate = 128 * units.Kbit
)

const (
	// mostCuts bounds the segments that Cut makes. Those of a file of over four days are longer than asked.
	mostCuts = 100_000
	// mostHeader is how much of a single file may come before its first segment and be fetched with it.
	mostHeader = units.MB
)

// Layout is a title with every segment sized, and at the same positions in all tracks.
type Layout struct {
	Durations []time.Duration
	// Overhang is the duration of one more segment that a track has after those, as sound often does.
	Overhang time.Duration
	// Video is the ladder, from the lowest rate up. The first of Audio is the default.
	Video, Audio []Track
}

// Track is a rendition.
type Track struct {
	Name    string
	Bitrate units.Rate
	// Init has no Path if there is none.
	Init File
	// Files has one for each position, or else the one that Offsets divides.
	Files   []File
	Offsets []units.Bytes
	// Pattern is that of its segments' paths.
	Pattern string
	// Listed is its segments as the manifest has them, which Files may not. Overhangs says that Files lacks the last.
	Listed    []manifest.Segment
	Overhangs bool
}

// File is a segment, or a whole track.
type File struct {
	// Path is within the title's folder.
	Path string
	Size units.Bytes
	// Exact is false for a size that is worked out from a bit rate.
	Exact bool
}

// Sources counts segments by where their sizes came from, and tracks by what had to be assumed.
type Sources struct {
	Files, Ranges, Movies, Rates int
	// Cut tracks are single files with no index, and Regrouped ones have other segments than their title's first.
	Cut, Regrouped, UnratedAudio int
}

// Layout sizes the title's segments, the first time that it is asked.
func (t *Title) Layout() (*Layout, error) {
	if t.layout != nil {
		return t.layout, nil
	}
	var video, audio []sized
	for _, a := range t.audio {
		s, err := t.measure(a, AudioBitrate, 0)
		if err != nil {
			return nil, err
		}
		audio = append(audio, s)
	}
	for _, v := range t.video {
		sound := units.Rate(0)
		if v.WithAudio && len(audio) > 0 {
			sound = audio[0].Bitrate
		}
		s, err := t.measure(v, names.Bitrate(t.base+v.Segments[0].URI), sound)
		if err != nil {
			return nil, err
		}
		video = append(video, s)
	}
	slices.SortStableFunc(video, func(a, b sized) int { return cmp.Compare(a.Bitrate, b.Bitrate) })

	l := &Layout{Durations: durationsOf(video)}
	used := map[string]bool{}
	for i, s := range slices.Concat(video, audio) {
		track := t.arrange(s, l, used)
		if i < len(video) {
			l.Video = append(l.Video, track)
		} else {
			l.Audio = append(l.Audio, track)
		}
	}
	t.layout = l
	return l, nil
}

// durationsOf takes those of the lowest rung that has segments.
func durationsOf(video []sized) (durations []time.Duration) {
	first := slices.IndexFunc(video, func(s sized) bool { return !s.Uncut })
	if first < 0 {
		return Cut(video[0].Segments[0].Duration, CutDuration)
	}
	for _, s := range video[first].Segments {
		durations = append(durations, s.Duration)
	}
	return durations
}

// Cut divides a length into segments. The last is shorter, or takes in a remainder too small to stand alone.
func Cut(length, each time.Duration) []time.Duration {
	each = max(each, length/mostCuts)
	count := length / each
	if count == 0 || length%each > each/10 {
		count++
	}
	durations := slices.Repeat([]time.Duration{each}, int(count))
	durations[count-1] = length - (count-1)*each
	return durations
}

// arrange puts a track's segments at the title's positions. It keeps the names of tracks and files distinct.
func (t *Title) arrange(s sized, l *Layout, used map[string]bool) Track {
	const trackMark = "\x00"
	name := cmp.Or(s.Name, manifest.RateName(s.Bitrate))
	if used[trackMark+name] {
		name += "-" + manifest.RateName(s.Bitrate)
	}
	name, _ = names.Text([]byte(name))
	tr := Track{Name: distinct(trackMark+name, used)[len(trackMark):], Bitrate: s.Bitrate, Listed: s.Segments}
	tr.Pattern = Pattern(s.Sample())

	single := s.isSingleFile()
	first := s.Segments[0].URI
	positions := len(l.Durations)
	overhangs := len(s.Segments) == positions+1 && s.Segments[positions].Duration <= slices.Max(l.Durations)
	switch {
	case s.Uncut:
		t.library.Sources.Cut++
		s.regroup(l.Durations, tr.Name)
	case overhangs && single:
		last, beyond := &s.Segments[positions-1], s.Segments[positions]
		last.Bytes = beyond.Offset + beyond.Bytes - last.Offset
		s.Segments = s.Segments[:positions]
	case overhangs:
		l.Overhang = s.Segments[positions].Duration
		tr.Overhangs = true
	case len(s.Segments) != positions:
		t.library.Sources.Regrouped++
		s.regroup(l.Durations, tr.Name)
	}

	if s.init.Path != "" && (!single || s.init.Path != first) {
		tr.Init = s.init
		tr.Init.Path = distinct(s.init.Path, used)
	}
	if !single {
		for i, segment := range s.Segments[:positions] {
			tr.Files = append(tr.Files, File{distinct(segment.URI, used), segment.Bytes, s.exact[i]})
		}
		return tr
	}
	for _, segment := range s.Segments {
		tr.Offsets = append(tr.Offsets, segment.Offset)
	}
	end := s.Segments[positions-1].Offset + s.Segments[positions-1].Bytes
	tr.Offsets = append(tr.Offsets, end)
	if tr.Offsets[0] <= mostHeader {
		tr.Offsets[0] = 0
	}
	tr.Files = []File{{distinct(first, used), max(end, s.fileSize), s.exact[0]}}
	return tr
}

// distinct numbers a name that has been used, as in ad#2.ts. A file that is listed again is thus another object.
func distinct(name string, used map[string]bool) string {
	if used[name] {
		extension := path.Ext(name)
		name = distinct(strings.TrimSuffix(name, extension)+"#"+strconv.Itoa(len(used))+extension, used)
	}
	used[name] = true
	return name
}

// isSingleFile says whether the segments are ranges of one file, in order.
func (s *sized) isSingleFile() bool {
	for i, segment := range s.Segments[1:] {
		before := s.Segments[i]
		if segment.URI != before.URI || segment.Offset < before.Offset+before.Bytes {
			return false
		}
	}
	return s.Uncut || len(s.Segments) > 1 || s.Segments[0].Offset > 0
}

// regroup divides the track's bytes anew among segments of other durations, as if each old one had a constant rate.
func (s *sized) regroup(durations []time.Duration, name string) {
	old := s.Segments
	var oldLength, newLength time.Duration
	for _, segment := range old {
		oldLength += segment.Duration
	}
	for _, d := range durations {
		newLength += d
	}
	s.Segments = make([]manifest.Segment, len(durations))
	s.exact = slices.Repeat([]bool{s.exact[0]}, len(durations))
	var end, passed time.Duration
	var passedBytes, done units.Bytes
	start := old[0].Offset
	extension := path.Ext(old[0].URI)
	for i, d := range durations {
		end += d
		until := time.Duration(float64(oldLength) * (float64(end) / float64(newLength)))
		for len(old) > 1 && passed+old[0].Duration <= until {
			passed += old[0].Duration
			passedBytes += old[0].Bytes
			old = old[1:]
		}
		share := min(1, float64(until-passed)/float64(old[0].Duration))
		size := Size(float64(passedBytes-done) + share*float64(old[0].Bytes))
		uri := name + "/regrouped-seg" + strconv.Itoa(i) + extension
		s.Segments[i] = manifest.Segment{URI: uri, Duration: d, Offset: start + done, Bytes: size}
		done += size
	}
}
