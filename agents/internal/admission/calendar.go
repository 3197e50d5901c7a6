package admission

import (
	"math"
	"slices"
	"time"

	"testbed/netns/topo"
	"testbed/units"
)

const (
	// sustaining is the multiple of its bit rate that keeps a stream ahead of its display.
	sustaining = 1.05
	// opening is the media that a player is taken to need before it starts.
	opening = 2 * time.Second
)

// booking is the airtime that a stream has from start to end.
type booking struct {
	ticket     int
	owner      topo.NodeID
	start, end time.Duration
	// uses has shares of resources for its costs.
	uses []use
}

// calendar is the admission node's state. It is handed the time.
type calendar struct {
	network  *network
	mode     Mode
	bookings []booking
	tickets  int
}

// period is a time from which nothing changes until the next period.
type period struct {
	start time.Duration
	free  airtime
}

// offer is one way to admit a stretch.
type offer struct {
	start, end time.Duration
	// late is how much it would delay the start of the display.
	late     time.Duration
	branches []branch
}

func (o offer) beats(other offer) bool {
	return o.branches != nil && (other.branches == nil || o.late < other.late || o.late == other.late && o.end < other.end)
}

func (c *calendar) admit(now time.Duration, device topo.NodeID, ask Ask) (grants []Grant) {
	c.bookings = slices.DeleteFunc(c.bookings, func(b booking) bool { return b.end <= now })
	for _, s := range ask.Stretches {
		if best := c.bestOffer(now, device, ask, s); best.branches != nil {
			grants = append(grants, c.book(now, device, best))
		} else {
			grants = append(grants, unreserved(s))
		}
	}
	return grants
}

func (c *calendar) release(device topo.NodeID, tickets []int) {
	c.bookings = slices.DeleteFunc(c.bookings, func(b booking) bool { return b.owner == device && slices.Contains(tickets, b.ticket) })
}

// periods has what is free of a graph's resources from now on. In the last of them everything is.
func (c *calendar) periods(now time.Duration, g *graph) []period {
	var inTheWay []*booking
	times := []time.Duration{now}
	for i := range c.bookings {
		b := &c.bookings[i]
		if slices.ContainsFunc(b.uses, func(u use) bool { return slices.Contains(g.resources, u.resource) }) {
			inTheWay = append(inTheWay, b)
			times = append(times, max(b.start, now), b.end)
		}
	}
	slices.Sort(times)
	times = slices.Compact(times)
	periods := make([]period, len(times))
	for i, start := range times {
		periods[i] = period{start, g.idle()}
	}
	for _, b := range inTheWay {
		first, _ := slices.BinarySearch(times, b.start)
		for _, u := range b.uses {
			resource := slices.Index(g.resources, u.resource)
			for i := first; resource >= 0 && times[i] < b.end; i++ {
				periods[i].free[resource] -= u.cost
			}
		}
	}
	return periods
}

// bestOffer tries each source at each time that bandwidth comes free, for the least startup latency and then the earliest end.
func (c *calendar) bestOffer(now time.Duration, device topo.NodeID, ask Ask, s Stretch) (best offer) {
	late := func(start time.Duration, rate units.Rate) time.Duration {
		ready := max(rate.Time(min(ask.Bitrate.Bytes(opening), s.Size)), prefetchTime(s.Size, ask.Bitrate, rate))
		return max(start-now+ready-s.Lead, 0)
	}
	// A popular clip has many holders, and few of them could do better even on idle links.
	couldWin := func(g *graph, start time.Duration) bool {
		rate := max(g.ceiling, 1)
		return offer{end: start + rate.Time(s.Size), late: late(start, rate), branches: []branch{}}.beats(best)
	}
	for _, source := range s.Sources {
		g := c.network.graph(source, device, !ask.NoRelays)
		if !couldWin(g, now) {
			continue
		}
		for periods := c.periods(now, g); len(periods) > 0 && couldWin(g, periods[0].start); periods = periods[1:] {
			o, rate := c.offerIn(g, periods, ask.Bitrate, s.Size)
			if o.branches == nil {
				continue
			}
			o.late = late(o.start, rate)
			if o.beats(best) {
				best = o
			}
		}
	}
	return best
}

// offerIn begins with the first period, and takes only what stays free for as long as the stream lasts.
func (c *calendar) offerIn(g *graph, periods []period, bitrate units.Rate, size units.Bytes) (offer, units.Rate) {
	enough, most := sustaining*float64(bitrate), math.Inf(1)
	switch c.mode {
	case displayRate:
		most = enough
	case maxFlow:
		enough = most
	}
	o, free := offer{start: periods[0].start}, slices.Clone(periods[0].free)
	for later := periods[1:]; ; {
		if o.branches = g.flow(free, enough, most); o.branches == nil {
			return o, 0
		}
		var rate units.Rate
		for _, b := range o.branches {
			rate += units.Rate(b.rate)
		}
		o.end = o.start + max(rate.Time(size), 1)
		narrowed := false
		for ; len(later) > 0 && later[0].start < o.end; later = later[1:] {
			for resource, share := range later[0].free {
				if share < free[resource] {
					free[resource], narrowed = share, true
				}
			}
		}
		if !narrowed {
			return o, rate
		}
	}
}

func (c *calendar) book(now time.Duration, device topo.NodeID, o offer) Grant {
	c.tickets++
	held, grant := booking{c.tickets, device, o.start, o.end, nil}, Grant{Ticket: c.tickets, Wait: o.start - now}
	for _, b := range o.branches {
		grant.Paths = append(grant.Paths, Path{Rate: units.Rate(b.rate), Legs: c.network.legs(b.edges)})
		for _, e := range b.edges {
			for _, u := range e.uses {
				held.uses = addUse(held.uses, use{u.resource, u.cost * b.rate})
			}
		}
	}
	c.bookings = append(c.bookings, held)
	return grant
}
