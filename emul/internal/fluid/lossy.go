package fluid

import (
	"math"
	"time"

	"testbed/internal/network/linkstate"
	"testbed/netns/topo"
)

// singleRounds is how many of a connection's rounds are followed one by one.
// Later ones go in strides, which take fewer events.
const singleRounds = 32

// lossyConn is a connection over a lossy path, and the round that its flow is in.
// The flow's windowEnd is the round's hole until that is repaired, and then the round's end.
type lossyConn struct {
	sender
	rounds    int
	end, rate float64
	// behind is the bytes of the round after its hole that have yet to cross. They take capacity, but cannot be read.
	behind float64
	// repair is not zero until the flow has come to the hole.
	repair time.Duration
	// emptyTrip is the round trip without queues, in seconds.
	emptyTrip float64
}

// beginLossy begins a response over a lossy path.
func (f *Flow) beginLossy() {
	if f.conn.lossy == nil {
		f.conn.lossy = new(lossyConn)
		f.conn.lossy.cubic = cubic{window: initialWindow, threshold: math.Inf(1)}
	}
	f.lossy = f.conn.lossy
	f.lossy.rest = 0
	f.drawRound()
}

func (f *Flow) drawRound() {
	l, end := f.lossy, max(f.end, f.goal)
	left := max(packets(end-f.position), 1)
	c := f.conditions()
	var r round
	if l.rounds < singleRounds || l.nearEnd(left) || f.path.fixedCapacity == 0 {
		r, l.rate = l.next(&c, left), math.Inf(1)
	} else {
		r, l.rate = l.stride(&c, left)
	}
	l.rounds++
	l.end, l.repair = min(f.position+float64(r.segments)*payload, end), r.repair
	f.windowEnd, f.roundEnd = l.end, f.now()+r.length
	if r.repair > 0 {
		f.windowEnd = f.position + float64(r.hole)*payload
	}
	l.behind = l.end - f.windowEnd
}

func (f *Flow) conditions() conditions {
	p, capacity := f.path, f.path.capacity()
	c := conditions{path: p, segmentTime: seconds(payload / capacity), supply: math.Inf(1)}
	c.roundTrip = max(p.roundTrip(f), c.segmentTime)
	inRound := c.roundTrip.Seconds() / payload
	c.full = capacity * inRound
	queue, delay := p.queueAndDelay()
	_, delayBack := p.Back.queueAndDelay()
	f.lossy.emptyTrip = (delay + delayBack).Seconds()
	c.most = max(c.full+queue/float64(topo.Frame), initialWindow)
	if f.pace > 0 {
		c.supply = f.pace * inRound
	}
	if f.following && f.rate > 0 {
		c.supply = min(c.supply, f.rate*inRound)
	}
	return c
}

// queueAndDelay gives the size of the queue at the path's slowest link, and the delays of all its links.
func (p *Path) queueAndDelay() (queue float64, delay time.Duration) {
	var slowest *linkstate.Phase
	for _, d := range p.hops {
		phase := d.schedule.At(p.network.loop.Now())
		delay += phase.Delay
		if phase.Shaped() && (slowest == nil || phase.Mean < slowest.Mean) {
			slowest, queue = phase, float64(phase.Queue)
		}
	}
	return queue, delay
}

// blocked reports whether the flow takes capacity for bytes that wait behind a hole.
func (f *Flow) blocked() bool {
	return f.lossy != nil && f.position >= f.windowEnd && f.lossy.behind > near
}

// yield is the rate at which the flow's position moves.
func (f *Flow) yield() float64 {
	if f.blocked() {
		return 0
	}
	return f.rate
}

// stopEnds is when something next happens to a lossy flow that is at its windowEnd.
func (f *Flow) stopEnds() time.Duration {
	switch l := f.lossy; {
	case l.repair > 0:
		return f.since
	case !f.blocked():
		return f.roundEnd
	case f.rate > 0:
		return f.after(l.behind / f.rate)
	}
	return linkstate.Never
}

// advanceLossy takes a flow that is at its windowEnd as far as it can go in this instant.
func (f *Flow) advanceLossy() {
	l, now := f.lossy, f.now()
	if l.repair > 0 {
		f.roundEnd, l.repair = max(f.roundEnd, now+l.repair), 0
	}
	if f.blocked() || now < f.roundEnd {
		return
	}
	f.windowEnd = l.end
	readable := min(l.end, f.goal)
	if f.source != nil {
		readable = min(readable, f.source.at(now))
	}
	if readable > f.position {
		for _, follower := range f.followers {
			follower.Update()
			follower.following = false
		}
		f.position = readable
		f.owner.Moved(now, now)
	}
	if f.position >= l.end && f.position < max(f.end, f.goal) {
		f.drawRound()
	}
}
