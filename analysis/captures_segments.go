package analysis

import (
	"cmp"
	"slices"
	"time"

	"testbed/analysis/internal/detail"
	"testbed/analysis/internal/survey"
	"testbed/internal/titles/captured"
	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playout"
	"testbed/traces"
	"testbed/units"
)

// capturedFetch is a segment of which bytes arrived, in one response or in several.
type capturedFetch struct {
	fetch
	// asked is when it was first asked for, after a silence if that was a long one.
	asked, silence time.Duration
	// broken says that a response with some of it did not come to its end.
	broken bool
}

// gather sorts the next bytes of a response into segments. A range may have several, and a segment many ranges.
func (a *capturedAudience) gather(
	v *capturedViewer, r *captured.Request, offset, n units.Bytes, silence time.Duration,
) {
	title := a.w.Trace.Viewings[v.Number-1].Title
	if v.open == nil {
		v.open = map[ladder.Place]*capturedFetch{}
	}
	v.silence += silence
	for n > 0 {
		at := a.index.Locate(title, int(r.Object), offset)
		if at.Position < 0 {
			return
		}
		segment := a.index.Segment(title, at)
		end := segment.Offset + segment.Bytes
		if len(ladder.Rendition(a.index.Title(title), at).Offsets) == 0 {
			end = cmp.Or(r.Size, end)
			if r.Size == 0 && !r.Complete {
				end++ // It is as large as this response got only because nothing tells its size.
			}
		}
		taken := min(n, end-offset)
		if taken <= 0 {
			return
		}
		f := v.open[at]
		if f == nil {
			f = &capturedFetch{fetch: fetch{Part: segment, at: at, began: v.latest}, asked: a.since(r.Began)}
			v.open[at] = f
		}
		f.got += taken
		f.ended, f.broken = v.latest, f.broken || !r.Complete
		offset, n = offset+taken, n-taken
		// A file's first segment takes in its header, of which a player may skip some.
		if offset == end && 2*f.got >= end-segment.Offset {
			f.got, f.silence, v.silence = f.Bytes, v.silence, 0
			v.fetches = append(v.fetches, *f)
			delete(v.open, at)
		}
	}
}

// course is the segments that came whole, in the order in which they were asked for, and
// then the next picture if the player was still waiting for it. It is empty if no picture came whole.
func (v *capturedViewer) course() (parts []traces.Part, waiting bool) {
	asked := slices.Clone(v.fetches)
	slices.SortStableFunc(asked, func(a, b capturedFetch) int { return cmp.Compare(a.asked, b.asked) })
	var last *capturedFetch
	for i := range asked {
		f := &asked[i]
		if f.whole() {
			parts = append(parts, f.Part)
		}
		if f.whole() && !f.at.Audio {
			last = f
		}
	}
	if last == nil {
		return nil, false
	}
	for _, f := range asked {
		if !f.at.Audio && f.asked >= last.asked && f.at.Position == last.at.Position+1 && !f.whole() {
			return append(parts, f.Part), true
		}
	}
	return parts, false
}

// playSegments tells the collector of each fetch in the order in which they ended.
func (a *capturedAudience) playSegments(v *capturedViewer) {
	for _, f := range v.open {
		// What a complete response left unfinished is a header, or a piece that the player looked at.
		if f.broken {
			f.got = min(f.got, f.Bytes-1)
			v.fetches = append(v.fetches, *f)
		}
	}
	slices.SortStableFunc(v.fetches, func(a, b capturedFetch) int {
		return cmp.Or(cmp.Compare(a.ended, b.ended), cmp.Compare(a.Object, b.Object), cmp.Compare(a.Offset, b.Offset))
	})
	title := a.w.Trace.Viewings[v.Number-1].Title
	parts, waiting := v.course()
	if len(parts) == 0 {
		a.begin(v, ladder.NoTitle, []traces.Part{{Bytes: unfinished, Bitrate: units.Mbit}})
		return
	}
	a.begin(v, title, parts)
	segments, drawn := &v.screen.segments, &playback{}
	segments.playback = drawn
	soundToCome := map[int32]int{}
	for _, f := range v.fetches {
		if f.at.Audio && f.whole() {
			soundToCome[f.at.Position]++
		}
	}
	for _, f := range v.fetches {
		v.pause(f.silence, f.asked)
		position := f.at.Position
		switch {
		case !f.whole():
		case f.at.Audio:
			soundToCome[position]--
		case soundToCome[position] == 0 && segments.course.Audio != ladder.NoAudio:
			// Its sound is here already, or in a longer segment before it, or beyond the capture's end.
			segments.pending = append(segments.pending, fetch{at: ladder.Place{Position: position, Audio: true}})
		}
		arrival := playout.Arrival{Start: f.began - v.paused, End: f.ended - v.paused, Bytes: f.got}
		a.Arrive(v.Number, f.Object, f.Offset, Arrival(arrival))
		v.list(a.index.Title(title), drawn.fetches)
		drawn.fetches = drawn.fetches[:0]
	}
	if left := len(segments.course.Positions) - len(segments.played); left > 1 || left == 1 && !waiting {
		a.lost++
	}
}

// list adds the fetches of positions that have just been played.
func (v *capturedViewer) list(title *traces.Title, fetches []drawnFetch) {
	for _, f := range fetches {
		s := survey.Segment{
			Position: int(f.at.Position), Rung: int(f.at.Rung), Rendition: title.Renditions[f.at.Rung].Name,
			Bitrate: f.Bitrate, Duration: inSeconds(title.Durations[f.at.Position]), Bytes: f.got,
			Start: inSeconds(f.began + v.paused), End: inSeconds(f.ended + v.paused), Buffer: inSeconds(f.buffer),
		}
		if f.played && f.duration == 0 {
			v.replace(s)
		} else if f.played {
			v.Segments = append(v.Segments, s)
		}
		if len(v.Drawn.Segments) < mostDrawn {
			v.Drawn.Segments = append(v.Drawn.Segments, detail.Segment{
				Began: f.began - v.began, Ended: f.ended - v.began, Bytes: f.got, Bitrate: f.Bitrate,
				Source: detail.FromServer, Abandoned: !f.played, Duration: f.duration, Buffer: f.buffer,
			})
		}
	}
}

// replace lists a segment in the place of the one that was fetched for its position before.
func (v *capturedViewer) replace(s survey.Segment) {
	for i, earlier := range slices.Backward(v.Segments) {
		if earlier.Position == s.Position {
			v.Segments[i] = s
			return
		}
	}
}
