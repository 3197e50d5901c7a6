package fluid

import "time"

// sender is TCP on a path that loses packets. It draws the losses of each round trip, and recovers as Linux does:
// with SACK, RACK and tail-loss probes (RFC 8985), and proportional rate reduction (RFC 6937).
//
// The steady rate under loss would not do. Most of a start's mean is made by the few with an early loss, or a timeout.
type sender struct {
	cubic
	// A repair comes partway through a round. The rest of that round has so many segments and so much time.
	rest     int
	restTime time.Duration
}

// conditions is the path as a sender finds it.
type conditions struct {
	path *Path
	// roundTrip leaves out the sender's own queue. That shows as rounds which the link makes last longer.
	roundTrip, segmentTime time.Duration
	// full is the segments in a round trip at the path's capacity, most those that fill its queue too,
	// and supply those that the sender is given to send.
	full, most, supply float64
}

func (c *conditions) sending(segments int) time.Duration {
	return time.Duration(segments) * c.segmentTime
}

// round is segments that take at least some time.
type round struct {
	segments int
	length   time.Duration
	// If repair is not zero, the segment numbered hole comes so much later, and until then none after it can be read.
	hole   int
	repair time.Duration
}

// next draws a round of a response that has so many segments left.
func (s *sender) next(c *conditions, left int) round {
	r, recovering := round{segments: s.usable(), length: c.roundTrip}, s.rest > 0
	if recovering {
		r.segments, r.length, s.rest = s.rest, s.restTime, 0
	}
	r.segments = min(r.segments, left)
	r.hole = c.path.pass(r.segments)
	if r.hole < r.segments {
		s.recover(c, &r, left)
		return r
	}
	if back, acks := c.path.Back, (r.segments+1)/2; back.lossy != nil && r.segments < left && !recovering {
		// Each ACK stands for those before it, so only the loss of all holds the sender up.
		if lost, _ := back.lose(acks); lost == acks {
			r.length = back.retry(probeTimeout(c.roundTrip, r.segments), c.roundTrip+leastTimeout) + c.roundTrip
		}
	}
	sent := float64(r.segments)
	switch {
	case recovering:
	case s.slowStart():
		s.double(min(sent, c.supply), c.full, c.roundTrip.Seconds())
	case r.segments == s.usable() && sent <= c.supply:
		s.grow(max(c.roundTrip, c.sending(r.segments)).Seconds())
	}
	if s.window > c.most {
		// The queue overflows, which costs no time: it is full enough to keep the link busy.
		s.window = c.most
		s.reduce()
	}
	return r
}

// recover extends a round that has a hole by what is sent before the loss is noticed, and works out the repair.
func (s *sender) recover(c *conditions, r *round, left int) {
	inFlight := s.usable()
	if s.slowStart() {
		s.window += float64(r.hole)
		inFlight += r.hole
	}
	s.reduce()
	unsent, inRound := max(r.segments-r.hole, inFlight), r.segments
	r.segments = min(r.hole+unsent, left)
	early := c.sending(r.segments - inRound)
	r.length += early
	lost, last := c.path.lose(r.segments - r.hole - 1)
	lost++
	s.rest = max(int(cubicDecrease*float64(inRound-r.hole)+0.5)-lost, 1)
	s.restTime = max(c.roundTrip-early, 0)

	const duplicateAcks = 3
	heard, ends := r.segments-r.hole-lost, r.segments == left
	smoothed := max(c.roundTrip, c.sending(inFlight))
	timeout := smoothed + leastTimeout
	if heard == 0 {
		s.probe(c, r, lost, smoothed)
		return
	}
	r.repair = c.roundTrip
	if heard < duplicateAcks {
		// RACK allows for reordering.
		r.repair += c.roundTrip / 4
	}
	switch again, _ := c.path.lose(lost); {
	case again == lost && ends:
		r.repair += c.path.retry(timeout, 2*timeout)
		s.timeOut()
	case again > 0 || last && ends:
		// Only the ACK of something sent later shows this loss.
		r.repair += c.roundTrip
	}
}

// probe repairs a round of which nothing arrived after the hole, so that no ACK tells of it.
func (s *sender) probe(c *conditions, r *round, lost int, smoothed time.Duration) {
	wait := probeTimeout(smoothed, lost)
	r.repair = c.path.retry(wait, smoothed+leastTimeout)
	if r.repair > wait {
		s.timeOut()
	}
	if r.hole > 0 {
		// The timer runs from the last ACK.
		r.repair += c.roundTrip
	}
	if lost > 1 {
		r.repair += c.roundTrip
	}
	s.restTime = c.roundTrip
}

func (s *sender) timeOut() {
	s.restart()
	s.rest = 0
}

// probeTimeout is as long as a timeout for a lone segment, whose ACK might only be delayed.
func probeTimeout(roundTrip time.Duration, outstanding int) time.Duration {
	if outstanding == 1 {
		return roundTrip + leastTimeout
	}
	return roundTrip + min(roundTrip+2*time.Millisecond, leastTimeout)
}

// stride draws several rounds as one, and gives the rate that spreads them evenly. It ends early at a
// timeout, or near the end of the response, where the moment of a loss matters.
func (s *sender) stride(c *conditions, left int) (all round, rate float64) {
	const mostRounds = 16
	for range mostRounds {
		r := s.next(c, left-all.segments)
		if r.repair >= leastTimeout {
			all.hole, all.repair = all.segments+r.hole, r.repair
		} else if r.repair > 0 {
			r.length = max(r.length, c.sending(r.hole)+r.repair)
		}
		all.segments += r.segments
		all.length += max(r.length, c.sending(r.segments))
		if all.repair > 0 || s.nearEnd(left-all.segments) {
			break
		}
	}
	return all, float64(all.segments) * payload / all.length.Seconds()
}

// nearEnd reports whether the next round, with a recovery, could be the last.
func (s *sender) nearEnd(left int) bool { return float64(left) <= 3*s.window }
