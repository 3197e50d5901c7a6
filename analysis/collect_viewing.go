package analysis

import (
	"time"

	"testbed/analysis/internal/detail"
	"testbed/analysis/playout"
	"testbed/units"
)

// Outcome is how a viewing ended.
type Outcome uint8

const (
	notDue Outcome = iota
	// Complete means that all its bytes arrived.
	Complete
	// Failed means that it got wrong bytes, or not all of them.
	Failed
	// Abandoned means that its own client left, or that the run was cut short.
	Abandoned
)

var outcomeNames = []string{"", detail.Complete, "failed", "abandoned"}

// watched is what one viewer saw.
// There may be millions, so it is small and holds no pointer for the garbage collector to follow.
type watched struct {
	playout.Summary
	OriginBytes units.Bytes
	// Began is the time of the first packet, if Begun.
	Began time.Duration
	// Jitter is the mean over the packets that crossed a link, if HasJitter.
	Jitter           time.Duration
	Begun, HasJitter bool
	// DelayedStart is set if the origin had to send the first byte.
	DelayedStart bool
	Outcome      Outcome
	// model indexes the collector's models while bytes are still to come, and is otherwise zero.
	model int32
}

// startup is the startup latency of a viewing that Started. Rounding hides the error of the model's floats.
func (v *watched) startup() time.Duration { return (v.StartedAt - v.Began).Round(time.Microsecond) }
