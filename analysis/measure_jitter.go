package analysis

import (
	"math"

	"testbed/internal/traffic/packets"
)

// jitterSum adds up a viewing's smoothed jitter, in wall nanoseconds, at each of its packets.
type jitterSum struct {
	sum     float64
	packets int
}

// transit pairs each packet's departure with its arrival, and smooths the
// variation of the time between them as RFC 3550 does.
type transit struct {
	inFlight []departure
	begun    bool
	last     int64
	jitter   float64
}

type departure struct {
	time int64
	seq  uint32
	id   uint16
}

const (
	// mostOvertaken is how many later packets may arrive before one is taken as lost.
	mostOvertaken = 256
	mostInFlight  = 1 << 16
)

func (t *transit) sent(packet *packets.Packet) {
	if len(t.inFlight) == mostInFlight {
		t.inFlight = t.inFlight[1:]
	}
	t.inFlight = append(t.inFlight, departure{packet.Time, packet.Seq, packet.ID})
}

func (t *transit) arrived(packet *packets.Packet) (jitter float64, ok bool) {
	for i, d := range t.inFlight {
		if d.seq != packet.Seq || d.id != packet.ID {
			continue
		}
		// The overtaken move up into the gap, and those from before the last few hundred are dropped.
		copy(t.inFlight[1:], t.inFlight[:i])
		t.inFlight = t.inFlight[1:]
		for i > 0 && packet.ID-t.inFlight[0].id > mostOvertaken {
			t.inFlight, i = t.inFlight[1:], i-1
		}
		took := packet.Time - d.time
		ok = t.begun
		if ok {
			t.jitter += (math.Abs(float64(took-t.last)) - t.jitter) / 16
		}
		t.begun, t.last = true, took
		return t.jitter, ok
	}
	return 0, false
}
