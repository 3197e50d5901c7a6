package fluid

import (
	"testbed/netns/topo"
	"testbed/units"
)

// Side is one direction of a link.
type Side struct {
	Link    int
	Reverse bool
}

// Bottleneck is what holds the flow back, or the flow that it relays. It reports false if no link does.
func (f *Flow) Bottleneck() (side Side, found bool) {
	for f.following {
		f = f.source
	}
	// A relay hears of its last bytes once its source has left the link, which was then full if nothing else held it back.
	justLeft, heaviest := !f.running && f.pace == 0 && f.lossy == nil, 0.0
	for _, u := range f.path.uses {
		if u.resource.saturated {
			return u.direction.side, true
		}
		if justLeft && u.weight() > heaviest {
			side, heaviest = u.direction.side, u.weight()
		}
	}
	return side, heaviest > 0
}

// Leftover is one side of a link as the flows that count as cross traffic now leave it to the others:
// with less of its rate and its queue, and with the delay of the queue that they keep filled.
func (n *Network) Leftover(link, side int, isCross func(Owner) bool) (left topo.Direction, contended bool) {
	d, now := &n.directions[link][side], n.loop.Now()
	phase := d.schedule.At(now)
	var taken, flows float64
	for _, u := range d.airtime.users {
		if load := u.flow.slots[u.use].load; load > 0 && isCross(u.flow.owner) {
			taken += load
			flows++
		}
	}
	left = phase.Direction
	rate, _ := d.schedule.RateAt(now)
	if flows == 0 || rate == 0 {
		return left, false
	}
	// Cross traffic is TCP too, and gives way to a newcomer as far as a fair share.
	share := max(1-taken, 1/(flows+1))
	left.Rate, left.Trace = max(units.Rate(share*float64(rate)), 1), nil
	left.Queue = max(units.Bytes(share*float64(phase.Queue)), min(phase.Queue, 32*topo.Frame))
	left.Delay += seconds(d.backlog(phase, nil) * d.cost)
	return left, true
}
