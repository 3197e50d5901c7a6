package traces

import (
	"slices"
	"time"

	"testbed/traces/internal/assemble"
	"testbed/traces/internal/library"
	"testbed/traces/internal/names"
)

// entries says what the manifests do of each name, so that viewings are found whatever their segments are called.
//
// A title that they list only in part is left to its names, which treat all its segments alike.
func (g *given) entries(logged []string) []assemble.Entry {
	entries := make([]assemble.Entry, len(logged))
	members := map[library.Copy][]int{}
	var copies []library.Copy
	for i, c := range g.library.Match(logged) {
		if c.Title != nil && members[c] == nil {
			copies = append(copies, c)
		}
		members[c] = append(members[c], i)
	}
	for number, c := range copies {
		layout, err := c.Layout()
		if err != nil {
			continue
		}
		listed := entriesOf(c.Title, layout, int32(number+1))
		unlisted := slices.ContainsFunc(members[c], func(i int) bool { return listed[c.Within(logged[i])].Title == 0 })
		if unlisted || c.InParts() {
			continue
		}
		for _, i := range members[c] {
			entries[i] = listed[c.Within(logged[i])]
		}
	}
	return entries
}

// entriesOf is by the path within the title. It is empty for a live stream whose names come round again.
func entriesOf(title *library.Title, layout *library.Layout, number int32) map[string]assemble.Entry {
	starts := make([]time.Duration, len(layout.Durations)+1)
	for i, d := range layout.Durations {
		starts[i+1] = starts[i] + d
	}
	listed := map[string]assemble.Entry{}
	for i, track := range slices.Concat(layout.Video, layout.Audio) {
		e := assemble.Entry{
			Title: number, Track: int32(i), Bitrate: track.Bitrate,
			Audio: i >= len(layout.Video), Live: title.Live, Alone: title.Alone(),
		}
		if len(track.Offsets) > 0 {
			e.Number = assemble.WholeTrack
			listed[track.Init.Path], listed[track.Files[0].Path] = e, e
			continue
		}
		e.Number = names.Init
		listed[track.Init.Path] = e
		var at time.Duration
		for position, s := range track.Listed {
			// Sound may be cut otherwise than the picture, and then goes with the segment that it begins in.
			if len(track.Listed) != len(layout.Durations) && !track.Overhangs {
				after, _ := slices.BinarySearch(starts, at+min(s.Duration, layout.Durations[0])/2)
				position = max(after-1, 0)
			}
			e.Number, e.Duration = title.Sequence+int64(position), s.Duration
			if _, again := listed[s.URI]; again && title.Live {
				return nil
			}
			listed[s.URI] = e
			at += s.Duration
		}
	}
	delete(listed, "")
	return listed
}
