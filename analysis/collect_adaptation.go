package analysis

import (
	"slices"
	"time"

	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playout"
	"testbed/traces"
	"testbed/units"
)

// adaptation tells what an adaptive viewing played from what reached its player, whoever chose that.
// Each position plays on the first rung of which it arrives whole, once its sound is there too.
type adaptation struct {
	index  *ladder.Index
	title  int
	course ladder.Course
	// played has the picture of the positions so far, and pending what has come since.
	played  []traces.Part
	pending []fetch
	// used is the part of received that is played, init segments included.
	received, used units.Bytes
	// playback is nil unless the viewing may be drawn.
	playback *playback
	// replaces is set if the player may fetch a position again, and play that instead.
	replaces bool
}

// fetch is a segment of which bytes have arrived.
type fetch struct {
	traces.Part
	at           ladder.Place
	got          units.Bytes
	began, ended time.Duration
}

func (f *fetch) whole() bool { return f.got == f.Bytes }

// begin reports whether a viewing adapts, and if so starts to follow it.
func (s *adaptation) begin(index *ladder.Index, v traces.Viewing) bool {
	course, adapts := index.Course(v)
	*s = adaptation{index: index, title: v.Title, course: course, played: s.played[:0], pending: s.pending[:0]}
	return adapts
}

func (s *adaptation) length() time.Duration { return s.course.Length(s.index.Title(s.title)) }

// missing is what the rest of the course would take on the lowest rung.
func (s *adaptation) missing() (size units.Bytes) {
	for _, position := range s.course.Positions[len(s.played):] {
		size += s.index.Segment(s.title, ladder.Place{Position: position}).Bytes
	}
	return size
}

// arrive takes bytes of one segment, and reports whether the model has gained by them.
func (s *adaptation) arrive(model *playout.Model, object int, offset units.Bytes, a playout.Arrival) (gained bool) {
	s.received += a.Bytes
	f := s.fetchOf(object, offset, a.Start)
	if f == nil {
		s.used += a.Bytes
		return false
	}
	// A real player skips some of the header that a rendition in one file has before its first segment.
	if offset <= f.Offset+f.got || s.replaces && f.at.Position == 0 {
		f.got, f.ended = min(max(f.got, offset+a.Bytes-f.Offset), f.Bytes), a.End
	}
	if !f.whole() {
		return false
	}
	if s.replaces && !f.at.Audio {
		s.replace(model, *f)
	}
	for len(s.played) < len(s.course.Positions) && s.play(model, a.End) {
		gained = true
	}
	return gained
}

// fetchOf returns nil for what is no segment.
func (s *adaptation) fetchOf(object int, offset units.Bytes, now time.Duration) *fetch {
	for i := range slices.Backward(s.pending) {
		if f := &s.pending[i]; f.Object == object && offset >= f.Offset && offset < f.Offset+f.Bytes {
			return f
		}
	}
	at := s.index.Locate(s.title, object, offset)
	if at.Position < 0 {
		return nil
	}
	s.pending = append(s.pending, fetch{Part: s.index.Segment(s.title, at), at: at, began: now})
	return &s.pending[len(s.pending)-1]
}

// play gives the model the next position, if all of it is here.
func (s *adaptation) play(model *playout.Model, now time.Duration) bool {
	position := s.course.Positions[len(s.played)]
	wholeOf := func(audio bool) int {
		return slices.IndexFunc(s.pending, func(f fetch) bool {
			return f.at.Position == position && f.at.Audio == audio && f.whole()
		})
	}
	picture, sound := wholeOf(false), wholeOf(true)
	if picture < 0 || sound < 0 && s.course.Audio != ladder.NoAudio {
		return false
	}
	size := s.pending[picture].Bytes
	if sound >= 0 {
		size += s.pending[sound].Bytes
	}
	duration := s.index.Title(s.title).Durations[position]
	model.Add(now, duration, size)
	s.used += size
	s.played = append(s.played, s.pending[picture].Part)
	if s.playback != nil {
		ahead, _ := model.Buffered(now)
		for i := range s.pending {
			if f := &s.pending[i]; f.at.Position == position && !f.at.Audio {
				s.playback.add(f, i == picture, duration, ahead)
			}
		}
	}
	s.pending = slices.DeleteFunc(s.pending, func(f fetch) bool { return f.at.Position == position })
	return true
}
