package fluid

import (
	"math"
	"math/rand/v2"
	"time"

	"testbed/internal/network/linkstate"
	"testbed/units"
)

// Linux's retransmission timers (RFC 6298), and the tries after which it gives up.
const (
	initialTimeout = time.Second
	leastTimeout   = 200 * time.Millisecond
	longestTimeout = 2 * time.Minute
	mostRetries    = 15
)

// dropper decides which frames a direction loses. Like the emulator's, it moves on by frames, not by time.
type dropper struct {
	rand  *rand.Rand
	phase *linkstate.Phase
	// hazard is the rate, for each frame that passes, at which runs of losses begin.
	hazard, afterLoss float64
	// passes is the number of frames before the next that is lost.
	passes int
}

// dropper is that of a lossy direction, in its present phase.
func (d *direction) dropper() *dropper {
	if d.drops == nil {
		// Nodes draw from the low streams of the same seed.
		d.drops = &dropper{rand: rand.New(rand.NewPCG(d.network.Seed, ^uint64(d.index())))}
	}
	drops, phase := d.drops, d.schedule.At(d.network.loop.Now())
	if drops.phase != phase {
		drops.phase, drops.hazard, drops.afterLoss = phase, 0, 0
		if losesSome(*phase) {
			afterPass, afterLoss := phase.LossChances()
			drops.hazard, drops.afterLoss = -math.Log1p(-afterPass), afterLoss
		}
		drops.passes = drops.gap()
	}
	return drops
}

// losesSome leaves out a link that loses all, which stops flows instead.
func losesSome(phase linkstate.Phase) bool { return phase.Loss > 0 && phase.Loss < 1 }

func (d *dropper) gap() int { return int(lesser(d.rand.ExpFloat64()/d.hazard, math.MaxInt/2)) }

// pass sends up to so many frames, and stops at the first that is lost. It returns the number that got through.
func (p *Path) pass(frames int) int {
	passed := frames
	for _, d := range p.lossy {
		passed = min(passed, d.dropper().passes)
	}
	sent := min(passed+1, frames)
	for _, d := range p.lossy {
		drops := d.drops
		drops.passes -= sent
		switch {
		case drops.passes >= 0:
		case drops.rand.Float64() < drops.afterLoss:
			drops.passes = 0
		default:
			drops.passes = 1 + drops.gap()
		}
	}
	return passed
}

// lose sends frames, and returns how many are lost and whether the last is among them.
func (p *Path) lose(frames int) (lost int, last bool) {
	for frames > 0 {
		frames -= p.pass(frames) + 1
		if frames >= 0 {
			lost++
		}
	}
	return lost, lost > 0 && frames == 0
}

// retry sends a lost packet again after a wait, and then at timeouts that double until it gets through.
// It returns the whole wait.
func (p *Path) retry(wait, timeout time.Duration) time.Duration {
	for range mostRetries {
		for _, d := range p.lossy {
			// Meanwhile the frames of other flows have used up a burst.
			if drops := d.dropper(); drops.passes == 0 && d.busy() {
				drops.passes = drops.gap()
			}
		}
		if p.pass(1) == 1 {
			break
		}
		wait += timeout
		timeout = min(2*timeout, longestTimeout)
	}
	return wait
}

// busy reports whether the link has several flows, counting both ways, as ACKs are frames too.
func (d *direction) busy() bool {
	both := &d.network.directions[d.side.Link]
	return max(len(both[0].airtime.users), len(both[1].airtime.users)) > 1
}

// holdUp draws what losses add to the crossing of a message. One of no size is a step of a handshake.
func (p *Path) holdUp(size units.Bytes) time.Duration {
	lost, last := p.lose(max(packets(float64(size)), 1))
	switch {
	case lost == 0:
		return 0
	case size == 0:
		return p.retry(initialTimeout, initialTimeout)
	case last:
		timeout := p.roundTrip(nil) + leastTimeout
		return p.retry(timeout, timeout)
	}
	return p.roundTrip(nil)
}

func packets(bytes float64) int { return int(math.Ceil((bytes - near) / payload)) }
