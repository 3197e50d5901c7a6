package analysis

import (
	"testbed/analysis/playout"
	"testbed/traces"
	"testbed/units"
)

// fetches follows the user's own players. What they fetch is not known beforehand,
// so a viewing's bytes are taken as one stream, in the order in which they arrive.
type fetches struct {
	arrived map[int]units.Bytes
	// parts is what the measured viewings fetched, of the objects in the record.
	parts []traces.Part
}

// arrive tells the collector of bytes that reached a player.
func (m *measurement) arrive(viewing, object int, offset units.Bytes, a playout.Arrival) {
	if v := &m.Viewings[viewing-1]; m.OwnPlayer {
		before := m.fetches.arrived[viewing]
		m.fetches.arrived[viewing] += a.Bytes
		taken := min(a.Bytes, v.Parts[0].Bytes-before)
		if taken > 0 && object < len(m.Objects) && m.collector.w.Measured(viewing) {
			m.fetches.add(traces.Part{Object: object, Offset: offset, Bytes: taken})
		}
		object, offset = v.Parts[0].Object, v.Parts[0].Offset+before
	}
	m.collector.Arrive(viewing, object, offset, a)
}

func (f *fetches) add(p traces.Part) {
	if n := len(f.parts); n > 0 {
		if last := &f.parts[n-1]; last.Object == p.Object && last.Offset+last.Bytes == p.Offset {
			last.Bytes += p.Bytes
			return
		}
	}
	f.parts = append(f.parts, p)
}
