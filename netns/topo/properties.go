package topo

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"testbed/units"
)

// A property is a field of Direction as a topology file has it: under its key, and under "reverse_" and its key.
type property struct {
	key  string
	read reading
	// write gives the text that read takes.
	write func(Direction) string
	check func(Direction) error
	// matters, if not nil, reports whether the property can have an effect in a direction.
	matters func(Direction) bool
}

// properties drives the reading, writing and checking of links. A new field of Direction gets a row here.
var properties = []property{{
	key:   rateKey,
	read:  into(func(s *setting, c capacity) { s.Rate, s.Trace, s.mean = c.rate, c.trace, c.mean }),
	write: func(d Direction) string { return textOr(d.Rate, unshapedWord) },
	check: func(d Direction) error {
		return cmp.Or(
			refuse(d.Rate < 0, negative),
			refuse(d.Rate > 0 && d.Trace != nil, "there is both a rate and a rate trace; keep one"),
			refuse(d.Rate > maxRate, tooLarge),
		)
	},
}, {
	key:   delayKey,
	read:  into(func(s *setting, delay time.Duration) { s.Delay = delay }),
	write: func(d Direction) string { return formatTime(d.Delay) },
	check: func(d Direction) error {
		return cmp.Or(
			refuse(d.Delay < 0, negative),
			refuse(d.Delay > maxDelay, "delay %v is more than %v; check its unit", d.Delay, maxDelay),
		)
	},
}, {
	key:   "jitter",
	read:  into(func(s *setting, jitter time.Duration) { s.Jitter = jitter }),
	write: func(d Direction) string { return formatTime(d.Jitter) },
	check: func(d Direction) error {
		return cmp.Or(
			refuse(d.Jitter < 0, negative),
			refuse(d.Jitter > d.Delay, "jitter %v is more than delay %v, and no frame can arrive before it is sent; "+
				"raise the delay or lower the jitter", d.Jitter, d.Delay),
		)
	},
}, {
	key:   "reorder",
	read:  into(func(s *setting, reorder bool) { s.Reorder = reorder }),
	write: func(d Direction) string { return strconv.FormatBool(d.Reorder) },
	check: func(d Direction) error {
		return refuse(d.Reorder && d.Jitter == 0, "reorder has no effect without jitter; add jitter or remove reorder")
	},
	matters: func(d Direction) bool { return d.Jitter > 0 },
}, {
	key:   "loss",
	read:  into(func(s *setting, loss units.Share) { s.Loss = loss }),
	write: func(d Direction) string { return textOr(d.Loss, "0") },
	check: func(d Direction) error {
		return refuse(!(d.Loss >= 0 && d.Loss <= 1), "loss %v is out of range; write one from 0%% to 100%%", d.Loss)
	},
}, {
	key:     "loss_burst",
	read:    into(func(s *setting, burst float64) { s.LossBurst = burst }),
	write:   func(d Direction) string { return strconv.FormatFloat(d.LossBurst, 'f', -1, 64) },
	check:   checkLossBurst,
	matters: func(d Direction) bool { return d.Loss > 0 },
}, {
	key:   "queue",
	read:  into(func(s *setting, q queueLimit) { s.Queue, s.queueTime = q.size, q.time }),
	write: func(d Direction) string { return textOr(d.Queue, defaultQueueWord) },
	check: func(d Direction) error {
		return cmp.Or(
			refuse(d.Queue < 0, negative),
			refuse(d.Queue > maxQueue, tooLarge),
			refuse(d.Queue > 0 && !d.Shaped(), "a queue never fills without a rate; add a rate or remove the queue"),
			refuse(d.Queue > 0 && d.Queue < Frame,
				"a queue of %d bytes holds no full frame; give it at least %dB", d.Queue, Frame),
		)
	},
	matters: Direction.Shaped,
}}

// A reading makes a pointer to decode a property's value into, and applies one that it made.
type reading struct {
	zero  func() any
	apply func(*setting, any)
}

func into[T any](set func(*setting, T)) reading {
	return reading{func() any { return new(T) }, func(s *setting, value any) { set(s, *value.(*T)) }}
}

const (
	negative = "the rate, delay, jitter or queue is negative; make it positive"
	tooLarge = "the rate or the queue is beyond that of any link; check its unit"
)

// refuse is an error if a condition holds, and otherwise nil.
func refuse(wrong bool, format string, args ...any) error {
	if wrong {
		return fmt.Errorf(format, args...)
	}
	return nil
}

func checkLossBurst(d Direction) error {
	const longest, rounding = 1_000_000, 1e-9
	loss, burst := d.Loss, d.LossBurst
	// Bursts are at least one frame apart, which sets a floor to their length.
	switch shortest := float64(loss / (1 - loss)); {
	case burst == 0:
	case !(burst >= 1 && burst <= longest):
		return fmt.Errorf("loss_burst %v is not a mean number of frames lost in a row; write one from 1 to %d",
			burst, longest)
	case loss == 0 || loss == 1:
		return fmt.Errorf("loss_burst has no effect at a loss of %v; set a loss such as 1%%, or set loss_burst to 0",
			loss)
	case burst < shortest-rounding:
		return fmt.Errorf("bursts of %v frames cannot add up to a loss of %v; raise loss_burst above %.3g",
			burst, loss, shortest)
	}
	return nil
}
