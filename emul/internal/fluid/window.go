package fluid

import "math"

// beginRound starts a round trip in which the window is a limit, on a path without loss. In slow start it has
// grown to twice what the last round sent; that ends when a round does not use its window, or the window fills
// the path.
func (f *Flow) beginRound() {
	if f.steady || len(f.path.hops) == 0 || f.path.datagrams {
		return
	}
	var sent float64
	if f.roundEnd != 0 {
		sent = f.position - f.roundStart
	}
	c, roundTrip := f.conn, f.path.roundTrip(nil)
	c.window = f.grownWindow(sent)
	unused := f.roundEnd != 0 && f.roundEnd == f.now() && f.position < f.windowEnd
	f.steady = unused || c.window >= f.path.capacity()*roundTrip.Seconds()
	if f.steady {
		f.windowEnd = math.Inf(1)
		return
	}
	f.roundStart, f.windowEnd, f.roundEnd = f.position, f.position+c.window, f.now()+roundTrip
}

// grownWindow is the window after a round. A flow that others leave little room
// in a queue meets a loss there, and grows slowly from then on.
func (f *Flow) grownWindow(sent float64) float64 {
	window := max(f.conn.window, initialWindow*payload)
	if 2*sent <= window {
		return window
	}
	return min(2*sent, max(f.path.queueRoom(), window+cubicIncrease*payload))
}

// queued is the most that a flow can have in a queue. Under loss, that is what the links do not hold of its window.
// Otherwise it is no more than has been acknowledged, and in a deep queue far less: cubic leaves slow start
// a round after it fills the path, or has 32 segments, and then grows by cubicIncrease a round.
func (f *Flow) queued() float64 {
	if l := f.lossy; l != nil {
		return max(l.window*payload-f.rate*l.emptyTrip, 0)
	}
	c := f.conn
	afterSlowStart := 2 * max(c.window, 32*payload)
	return min(c.sent, math.Sqrt(afterSlowStart*afterSlowStart+2*cubicIncrease*payload*c.sent))
}
