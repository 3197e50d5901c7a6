// Package playout follows one viewing's bytes to the screen: when playback
// starts, which bytes miss their deadline, and when the picture stalls.
// The player steers by it, and the metrics are computed with it.
package playout

import (
	"math"
	"time"

	"testbed/traces"
	"testbed/units"
)

// Arrival is the next bytes of a viewing, arriving evenly from Start to End.
// A packet arrives in an instant.
type Arrival struct {
	Start, End time.Duration
	Bytes      units.Bytes
}

// slack, in seconds, absorbs rounding when a sum of arrivals should equal a threshold.
const slack = 1e-7

// Model is the state of one viewing. Times and media positions are in seconds inside.
type Model struct {
	// OnStall, if not nil, is told of each stall when it is over.
	OnStall func(from, to time.Duration)

	parts           []traces.Part
	inPart          units.Bytes
	startup, length float64
	// partStart and media are the positions of the current part and of the last byte received.
	partStart, media float64
	received         units.Bytes

	started, playing bool
	startedAt        float64
	// zero is when position 0 would have played, given the stalls so far.
	zero float64
	// resumeAt is the position that must arrive before playback starts or resumes.
	resumeAt, stalledAt float64

	late         float64
	stalls       int
	stallSeconds float64
}

// New follows a viewing that starts once startup, which is positive, has arrived.
func New(parts []traces.Part, startup time.Duration) Model {
	m := Model{parts: parts, startup: startup.Seconds()}
	for _, p := range parts {
		m.length += seconds(p.Bytes, p.Bitrate)
	}
	m.resumeAt = min(m.startup, m.length)
	return m
}

// ForSegments follows a viewing of a length whose parts are chosen as it goes. Tell it of each with Add.
func ForSegments(length, startup time.Duration) Model {
	return Model{startup: startup.Seconds(), length: length.Seconds(), resumeAt: min(startup, length).Seconds()}
}

func seconds(size units.Bytes, rate units.Rate) float64 { return 8 * float64(size) / float64(rate) }

func duration(seconds float64) time.Duration { return time.Duration(min(seconds*1e9+0.5, 4e18)) }

// Next is what is still to come of the current part; ok is false when all has arrived.
func (m *Model) Next() (rest traces.Part, ok bool) {
	if len(m.parts) == 0 {
		return traces.Part{}, false
	}
	rest = m.parts[0]
	rest.Offset, rest.Bytes = rest.Offset+m.inPart, rest.Bytes-m.inPart
	return rest, true
}

// Arrive takes the next bytes, which lie within the current part.
func (m *Model) Arrive(a Arrival) {
	if a.Bytes <= 0 {
		return
	}
	part := m.parts[0]
	m.inPart += a.Bytes
	reached := m.partStart + seconds(m.inPart, part.Bitrate)
	if m.inPart >= part.Bytes {
		m.parts, m.inPart, m.partStart = m.parts[1:], 0, reached
	}
	m.advance(a, reached)
}

// Add takes the next segment at the moment that it is whole, since none of it can be played before.
func (m *Model) Add(at, length time.Duration, size units.Bytes) {
	m.advance(Arrival{Start: at, End: at, Bytes: size}, m.media+length.Seconds())
}

// advance takes bytes that bring the media up to a position.
func (m *Model) advance(a Arrival, reached float64) {
	r := ramp{from: m.media, to: reached, start: float64(a.Start) / 1e9, end: float64(a.End) / 1e9}
	m.media = reached
	m.received += a.Bytes
	m.play(r)
	if m.started {
		m.late += float64(a.Bytes) * r.shareAfter(m.startedAt)
	}
}

// Whole reports whether all of the viewing has arrived.
func (m *Model) Whole() bool { return len(m.parts) == 0 && m.media >= m.length-slack }

// play moves through the pauses and restarts that fall within a ramp.
func (m *Model) play(r ramp) {
	for at := r.from; ; {
		if !m.playing {
			if r.to < m.resumeAt-slack {
				return
			}
			at = min(max(m.resumeAt, r.from), r.to)
			m.resume(r.timeOf(at))
		}
		// Behind is how long after its deadline a position arrives.
		behindNow, behindAtEnd := r.timeOf(at)-m.zero-at, r.end-m.zero-r.to
		if at == r.to && at > r.from || behindNow <= slack && behindAtEnd <= slack {
			return
		}
		if behindNow < 0 {
			at += (r.to - at) * -behindNow / (behindAtEnd - behindNow)
		}
		m.playing, m.stalledAt, m.resumeAt = false, m.zero+at, min(at+m.startup, m.length)
		m.stalls++
	}
}

func (m *Model) resume(now float64) {
	if m.started {
		m.tellStall(m.stalledAt, now)
		m.stallSeconds += now - m.stalledAt
		m.zero += now - m.stalledAt
	} else {
		m.started, m.startedAt, m.zero = true, now, now
	}
	m.playing = true
}

func (m *Model) tellStall(from, to float64) {
	if m.OnStall != nil {
		m.OnStall(duration(from), duration(max(from, to)))
	}
}

// Arrived is how much media has come.
func (m *Model) Arrived() time.Duration { return duration(m.media) }

// StartedAt is when playback began, if it has.
func (m *Model) StartedAt() (at time.Duration, started bool) { return duration(m.startedAt), m.started }

// ramp is the media positions from..to, arriving evenly over start..end.
type ramp struct{ from, to, start, end float64 }

func (r ramp) timeOf(position float64) float64 {
	if r.to <= r.from {
		return r.end
	}
	return r.start + (r.end-r.start)*(position-r.from)/(r.to-r.from)
}

// shareAfter is the share of the ramp that arrives later than zero plus its position.
func (r ramp) shareAfter(zero float64) float64 {
	first, last := r.start-zero-r.from, r.end-zero-r.to
	switch {
	case first <= slack && last <= slack:
		return 0
	case first > 0 && last > 0:
		return 1
	}
	return max(first, last) / math.Abs(last-first)
}

// Buffered is the media that has arrived but not played, and whether playback is running.
func (m *Model) Buffered(now time.Duration) (ahead time.Duration, playing bool) {
	switch {
	case m.playing:
		return duration(max(m.media-(now.Seconds()-m.zero), 0)), true
	case m.started:
		return duration(m.media - (m.stalledAt - m.zero)), false
	}
	return duration(m.media), false
}

// Preload makes the first ahead of media present and playing at now, for a
// viewing that was under way before the model began. Those bytes are not in parts.
func (m *Model) Preload(now, ahead time.Duration) {
	m.started, m.playing = true, true
	m.startedAt = (now + ahead).Seconds()
	m.zero = m.startedAt
}

// Remaining is the parts that have yet to arrive.
func (m *Model) Remaining() []traces.Part {
	next, ok := m.Next()
	if !ok {
		return nil
	}
	return append([]traces.Part{next}, m.parts[1:]...)
}

// Summary is what a viewer saw.
type Summary struct {
	Started   bool
	StartedAt time.Duration
	Received  units.Bytes
	// Late counts the received bytes that missed their deadline.
	Late      units.Bytes
	Stalls    int
	StallTime time.Duration
}

// Summarize ends the viewing at a time. If bytes are missing and the player has run dry, that is a stall until then.
func (m *Model) Summarize(end time.Duration) Summary {
	s := Summary{
		m.started, duration(m.startedAt), m.received, units.Bytes(m.late + 0.5), m.stalls, duration(m.stallSeconds),
	}
	if !m.started || m.Whole() {
		return s
	}
	dry := m.stalledAt
	if m.playing {
		dry = m.zero + m.media
		if dry < end.Seconds() {
			s.Stalls++
		}
	}
	if !m.playing || s.Stalls > m.stalls {
		m.tellStall(dry, end.Seconds())
	}
	s.StallTime += duration(max(end.Seconds()-dry, 0))
	return s
}
