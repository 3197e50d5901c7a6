package manifest

import (
	"cmp"
	"errors"
	"slices"
	"time"
)

// mostUnseen bounds a gap between two versions of a live playlist. It is two days of 2 s segments.
const mostUnseen = 86_400

// EachURI visits all that the manifest refers to.
func (m *Manifest) EachURI(visit func(uri *string)) {
	some := func(uri *string) {
		if *uri != "" {
			visit(uri)
		}
	}
	for i := range m.Unused {
		some(&m.Unused[i])
	}
	for _, tracks := range [][]Track{m.Video, m.Audio} {
		for i := range tracks {
			t := &tracks[i]
			some(&t.Playlist)
			some(&t.Init.URI)
			for j := range t.Segments {
				some(&t.Segments[j].URI)
			}
		}
	}
}

// Continue gives a live manifest the segments of its earlier versions, and counts those that are new.
func (m *Manifest) Continue(earlier *Manifest) (added int) {
	m.Live = true
	return continueTracks(m.Video, earlier.Video) + continueTracks(m.Audio, earlier.Audio)
}

func continueTracks(tracks, earlier []Track) (added int) {
	// Without the same tracks it is another stream at the same address.
	if len(tracks) != len(earlier) {
		return 0
	}
	for i := range tracks {
		if len(tracks[i].Segments) > 0 && len(earlier[i].Segments) > 0 {
			tracks[i].follow(earlier[i])
			added += max(len(tracks[i].Segments)-len(earlier[i].Segments), 0)
		}
	}
	return added
}

func (t *Track) follow(earlier Track) {
	old := earlier.Segments
	gap := t.Sequence - earlier.Sequence - int64(len(old))
	at := len(old) - 1
	for at >= 0 && (old[at].URI != t.Segments[0].URI || old[at].Offset != t.Segments[0].Offset) {
		at--
	}
	switch {
	case at >= 0:
		// A cache may answer with an older version, which adds nothing.
		t.Segments = t.Segments[min(len(old)-at, len(t.Segments)):]
	case t.Sequence < earlier.Sequence && t.Sequence+int64(len(t.Segments)) > earlier.Sequence:
		t.Segments = nil
	case gap > 0 && gap <= mostUnseen:
		old = append(old, slices.Repeat([]Segment{{Duration: t.usualDuration(), Unseen: true}}, int(gap))...)
	}
	t.Sequence, t.Parts = earlier.Sequence, t.Parts || earlier.Parts
	t.Segments = append(old, t.Segments...)
}

// Sample is the URI of a segment that is listed, or else the first.
func (t *Track) Sample() string {
	listed := slices.IndexFunc(t.Segments, func(s Segment) bool { return !s.Unseen })
	return t.Segments[max(listed, 0)].URI
}

func (t *Track) usualDuration() time.Duration {
	sorted := slices.SortedFunc(slices.Values(t.Segments), func(a, b Segment) int {
		return cmp.Compare(a.Duration, b.Duration)
	})
	return sorted[len(sorted)/2].Duration
}

// KeepsStepWith reports whether the same Sequence can mean the same moment in two tracks.
func (t *Track) KeepsStepWith(other *Track) bool {
	own, others := t.usualDuration(), other.usualDuration()
	return (own-others).Abs() <= others/10 && max(t.Sequence-other.Sequence, other.Sequence-t.Sequence) <= mostUnseen
}

// Align adds Unseen segments to tracks, which may have none, until each has every position that
// one of them or the model has.
func Align(tracks []*Track, model Track) error {
	first, end := model.Sequence, model.Sequence+int64(len(model.Segments))
	listed := []Track{model}
	for _, t := range tracks {
		if len(t.Segments) > 0 {
			first, end = min(first, t.Sequence), max(end, t.Sequence+int64(len(t.Segments)))
			listed = append(listed, *t)
		}
	}
	if (end-first)*int64(len(tracks)) > maxSegments {
		return errors.New("its playlists span over a million segments, which is the limit")
	}
	blank := slices.Repeat([]Segment{{Duration: model.usualDuration(), Unseen: true}}, int(end-first))
	for _, t := range slices.Backward(listed) {
		for i, s := range t.Segments {
			if !s.Unseen {
				blank[t.Sequence-first+int64(i)].Duration = s.Duration
			}
		}
	}
	for _, t := range tracks {
		segments := slices.Clone(blank)
		if len(t.Segments) > 0 {
			copy(segments[t.Sequence-first:], t.Segments)
		}
		t.Sequence, t.Segments = first, segments
	}
	return checkLength(blank)
}
