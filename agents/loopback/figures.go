package loopback

import (
	"time"

	"testbed/units"
)

// count is one of the things that a proxy counts.
type count int

const (
	joins count = iota
	loops
	breaks
	completeRepairs
	partialRepairs
	slips
	unbuffered
	heldBytes
	ioBytes
	originBytes
	counts
)

// tally is a proxy's own figures. Means are taken at arrivals and up to the last of them,
// which for Poisson arrivals gives means over time, without the quiet end of a run.
type tally struct {
	from, lastArrival time.Duration
	total, atArrival  [counts]float64
}

func (t *tally) add(now time.Duration, what count, amount float64) {
	if now >= t.from {
		t.total[what] += amount
	}
}

func (t *tally) arrive(now time.Duration, held units.Bytes) {
	t.add(now, joins, 1)
	t.add(now, heldBytes, float64(held))
	t.lastArrival, t.atArrival = now, t.total
}

// Figures implements agents.Reporter.
func (p *proxy) Figures() map[string]float64 {
	t := &p.tally
	figures := map[string]float64{
		"joins": t.total[joins], "loops": t.total[loops], "breaks": t.total[breaks], "slips": t.total[slips],
		"complete_repairs": t.total[completeRepairs], "partial_repairs": t.total[partialRepairs],
		"unbuffered": t.total[unbuffered],
	}
	if seconds := (t.lastArrival - t.from).Seconds(); seconds > 0 {
		figures["proxy_buffer_bytes"] = t.total[heldBytes] / t.total[joins]
		figures["proxy_io_bit_s"] = 8 * t.atArrival[ioBytes] / seconds
		figures["origin_bit_s"] = 8 * t.atArrival[originBytes] / seconds
	}
	return figures
}

// Figures implements agents.Reporter.
func (c *client) Figures() map[string]float64 {
	return map[string]float64{"overflows": float64(c.overflows)}
}
