package analysis

import (
	"context"
	"maps"
	"slices"

	"testbed/internal/runs/record"
	"testbed/internal/titles/ladder"
	"testbed/internal/titles/playout"
	"testbed/traces"
	"testbed/units"
)

// arrive tells the collector of bytes that reached a player. What the user's own player fetches of a plain file
// is not known beforehand, so those bytes are taken as one stream, in the order in which they arrive.
func (m *measurement) arrive(viewing, object int, offset units.Bytes, a playout.Arrival) {
	if v := &m.Viewings[viewing-1]; m.OwnPlayer && !m.InSegments(v) {
		before := m.streamed[viewing]
		m.streamed[viewing] += a.Bytes
		if taken := min(a.Bytes, v.Parts[0].Bytes-before); taken > 0 {
			m.collector.asked.add(m.collector.w, viewing, traces.Part{Object: object, Offset: offset, Bytes: taken})
		}
		object, offset = v.Parts[0].Object, v.Parts[0].Offset+before
	} else if got := m.segmentsOf[viewing]; got != nil {
		got.add(m.collector.index, v.Title-1, object, offset, a.Bytes)
	}
	m.collector.Arrive(viewing, object, offset, Arrival(a))
}

// segmentBytes is how far into each segment a player has come.
type segmentBytes map[ladder.Place]units.Bytes

func (s segmentBytes) add(index *ladder.Index, title, object int, offset, size units.Bytes) {
	for at, part := range index.Split(title, traces.Part{Object: object, Offset: offset, Bytes: size}) {
		if at.Position >= 0 {
			s[at] = max(s[at], part.Offset+part.Bytes-index.Segment(title, at).Offset)
		}
	}
}

// course has the positions whose picture came whole. It has sound if that came for most of them, and is then
// without those for which it did not. A player that only looks at the sound's first segments plays none.
func (s segmentBytes) course(index *ladder.Index, title int) ladder.Course {
	pictures, sounds := map[int32]bool{}, map[int32]bool{}
	for at, got := range s {
		switch {
		case got < index.Segment(title, at).Bytes:
		case at.Audio:
			sounds[at.Position] = true
		default:
			pictures[at.Position] = true
		}
	}
	c := ladder.Course{Positions: slices.Sorted(maps.Keys(pictures)), Audio: ladder.NoAudio}
	heard := slices.DeleteFunc(slices.Clone(c.Positions), func(position int32) bool { return !sounds[position] })
	if 2*len(heard) > len(c.Positions) {
		return ladder.Course{Positions: heard}
	}
	return c
}

// findCourses reads the captures once to learn what a player command watched, since nobody tells it what to.
// A viewing that got no segment is one stream of bytes.
func (m *runRecord) findCourses(ctx context.Context, dir string) error {
	first := newMeasurement(m)
	first.segmentsOf = map[int]segmentBytes{}
	for i := range m.Viewings {
		if m.InSegments(&m.Viewings[i]) {
			first.segmentsOf[i+1] = segmentBytes{}
		}
	}
	if err := first.read(ctx, dir); err != nil {
		return err
	}
	index := first.collector.index
	for viewing, got := range first.segmentsOf {
		v := &m.Viewings[viewing-1]
		course := got.course(index, v.Title-1)
		if len(course.Positions) == 0 {
			v.Stream(v.Fetched)
			continue
		}
		v.Parts = v.Parts[:1]
		for _, p := range index.Parts(v.Title-1, course) {
			v.Parts = append(v.Parts, record.Part(p))
		}
	}
	return nil
}
