package metrics

import (
	"fmt"
	"slices"
	"time"

	"testbed/analysis/playout"
	"testbed/units"
)

// Outcome is how a viewing ended.
type Outcome uint8

// The outcomes.
const (
	NotDue Outcome = iota
	Complete
	Failed
	Abandoned
)

var outcomeNames = []string{"", "complete", "failed", "abandoned"}

func (o Outcome) String() string { return outcomeNames[o] }

// MarshalText is String.
func (o Outcome) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

// UnmarshalText reads what String writes.
func (o *Outcome) UnmarshalText(text []byte) error {
	i := slices.Index(outcomeNames, string(text))
	if i < 0 {
		return fmt.Errorf("%q is not an outcome", text)
	}
	*o = Outcome(i)
	return nil
}

// Viewing is what one viewer saw. There may be millions, so it is small and holds no pointer for the garbage collector to follow.
type Viewing struct {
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

// Startup is the startup latency of a viewing that Started. Rounding hides the error of the model's floats.
func (v *Viewing) Startup() time.Duration { return (v.StartedAt - v.Began).Round(time.Microsecond) }
