package analysis

import (
	"testbed/analysis/playout"
	"testbed/traces"
	"testbed/units"
)

// arrive tells the collector of bytes that reached a player. What the user's own player fetches
// is not known beforehand, so its bytes are taken as one stream, in the order in which they arrive.
func (m *measurement) arrive(viewing, object int, offset units.Bytes, a playout.Arrival) {
	if v := &m.Viewings[viewing-1]; m.OwnPlayer {
		before := m.streamed[viewing]
		m.streamed[viewing] += a.Bytes
		if taken := min(a.Bytes, v.Parts[0].Bytes-before); taken > 0 {
			m.collector.asked.add(m.collector.w, viewing, traces.Part{Object: object, Offset: offset, Bytes: taken})
		}
		object, offset = v.Parts[0].Object, v.Parts[0].Offset+before
	}
	m.collector.Arrive(viewing, object, offset, a)
}
