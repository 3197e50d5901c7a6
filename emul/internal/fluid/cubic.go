package fluid

import "math"

// The constants of RFC 9438.
// A loss leaves cubicDecrease of the window, and a round then adds at least cubicIncrease segments.
const (
	cubicScale    = 0.4
	cubicDecrease = 0.7
	cubicIncrease = 3 * (1 - cubicDecrease) / (1 + cubicDecrease)
)

// initialWindow is Linux's, in segments.
const initialWindow = 10

// cubic is Linux's congestion window, from one round trip to the next. Sizes are in segments and times in seconds.
type cubic struct {
	window, threshold float64
	// peak is the window at the last loss. The curve is back there at turn, counted like elapsed from its beginning.
	peak, turn, elapsed float64
	// reno is the window that Reno would have, and the least that cubic takes.
	reno float64
}

func (c *cubic) slowStart() bool { return c.window < c.threshold }

// usable is what a round can send. An odd segment waits for its delayed ACK until the next round.
func (c *cubic) usable() int {
	if c.slowStart() {
		return int(c.window)
	}
	return int(c.window) &^ 1
}

// double follows a round of slow start, on a path that holds full segments in a round trip.
// HyStart (Ha and Rhee, 2011) ends it when close ACKs last half a round trip, or when the round trip grows.
func (c *cubic) double(sent, full, roundTrip float64) {
	const leastWindow, closeAcks, leastRise, mostRise = 16, 0.002, 0.004, 0.016
	segmentTime := roundTrip / full
	rise := min(max(roundTrip/8, leastRise), mostRise)
	switch {
	case 2*segmentTime <= closeAcks && sent > full/2:
		c.threshold = min(c.threshold, max(c.window+full/2, leastWindow))
	case sent > full+rise/segmentTime:
		c.threshold = min(c.threshold, max(c.window, leastWindow))
	}
	c.window = min(max(c.window, 2*sent), c.threshold)
	if !c.slowStart() {
		c.beginCurve()
	}
}

func (c *cubic) beginCurve() {
	c.elapsed, c.reno = 0, c.window
	c.turn = math.Cbrt(max(c.peak-c.window, 0) / cubicScale)
}

// grow follows a round of congestion avoidance.
func (c *cubic) grow(roundTrip float64) {
	c.elapsed += roundTrip
	c.reno += cubicIncrease
	past := c.elapsed - c.turn
	target := max(c.peak+cubicScale*past*past*past, c.reno)
	if c.peak == 0 {
		// Until its first loss, Linux adds at least a twentieth.
		target = max(target, 1.05*c.window)
	}
	c.window = min(max(c.window, target), 1.5*c.window)
}

// reduce follows a loss.
func (c *cubic) reduce() {
	window := math.Floor(c.window)
	if window < c.peak {
		c.peak = window * (1 + cubicDecrease) / 2
	} else {
		c.peak = window
	}
	c.window = max(math.Floor(cubicDecrease*window), 2)
	c.threshold = c.window
	c.beginCurve()
}

// restart follows a timeout. The segment that was sent again has been acknowledged.
func (c *cubic) restart() {
	c.window, c.peak = 2, 0
	c.beginCurve()
}
